/* A series system, P(some of the margins' events), and its complement. Each may overwrite the margins. */
#pragma once

#include "estimate.h"
#include "margins.h"

rki_estimate rki_some_event(rk_workspace *workspace, rki_margins *margins, const rki_goal *goal);
rki_estimate rki_no_event(rk_workspace *workspace, rki_margins *margins, const rki_goal *goal);
