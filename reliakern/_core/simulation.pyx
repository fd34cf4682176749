"""Markov chains, rays and normal mixtures, as csrc/simulation/simulation.h defines them."""

import numpy as np

cimport numpy as cnp
from libc.stdint cimport int64_t, uint64_t

from .arrays cimport data_of, doubles, empty_matrix, new_vector
from .header cimport rk_status, rk_workspace
from .tape cimport Machine, rki_outputs
from .workspace cimport Workspace

cnp.import_array()

cdef extern from "simulation/simulation.h" nogil:
    ctypedef struct rki_chains:
        size_t count
        double level
        double *points
        double *step_sizes
        double *margins
        const double *normals
    ctypedef struct rki_rays:
        size_t count
        double *points
        double *velocities
        double *times
        double *hits
        double reach
        double time_step
    ctypedef struct rki_sparse_rows:
        const int64_t *starts
        const int64_t *columns
        const double *entries
    ctypedef struct rki_mixture:
        size_t dimension
        size_t components
        const int64_t *first_axes
        const double *centers
        const double *scales
        const double *constants
        const double *axes
        const double *stretches
        const double *offsets
        rki_sparse_rows linear
        rki_sparse_rows quadratic
        rki_sparse_rows projections
    rk_status rki_pcn_chains(rk_workspace *, const rki_outputs *, const rki_chains *, size_t, uint64_t)
    rk_status rki_fly_rays(rk_workspace *, const rki_outputs *, const rki_rays *, size_t *)
    rk_status rki_mixture_draw(rk_workspace *, const rki_mixture *, size_t, const int64_t *, double *)
    rk_status rki_mixture_log_ratio(rk_workspace *, const rki_mixture *, size_t, const double *, double *, double *)


def pcn_chains(Machine machine not None, slot, double level, points, step_sizes, normals, size_t steps, uint64_t seed):
    """Moves the points and tunes the step sizes in place. Returns the margins; NaN for a chain that did not move."""
    cdef rki_outputs output = machine.select(slot)
    cdef size_t count = points.shape[1], size = machine.tape.variables * count
    margins = np.full(count, np.nan)
    cdef rki_chains chains = rki_chains(
        count, level, doubles(points, size), doubles(step_sizes, 2 * count), doubles(margins, count),
        doubles(normals, size),
    )
    cdef rk_status status
    with nogil:
        status = rki_pcn_chains(machine.workspace.memory, &output, &chains, steps, seed)
    machine.workspace.check(status)
    return margins


def fly_rays(Machine machine not None, slot, points, velocities, times, double reach, double time_step):
    """Brings the points, velocities and times up to date in place. Returns the hits and the number of evaluations."""
    cdef rki_outputs output = machine.select(slot)
    cdef size_t count = len(times), size = machine.tape.variables * count, calls = 0
    hits = empty_matrix(machine.tape.variables, count)
    cdef rki_rays rays = rki_rays(
        count, doubles(points, size), doubles(velocities, size), doubles(times, count), doubles(hits, size), reach,
        time_step,
    )
    cdef rk_status status
    with nogil:
        status = rki_fly_rays(machine.workspace.memory, &output, &rays, &calls)
    machine.workspace.check(status)
    return hits, calls


cdef const int64_t *indices(array, size_t size) except? NULL:
    return <const int64_t *>data_of(array, cnp.NPY_INT64, size)


cdef rki_sparse_rows sparse_rows(rows, size_t count) except *:
    cdef const int64_t *starts = indices(rows.starts, count + 1)
    return rki_sparse_rows(starts, indices(rows.columns, starts[count]), doubles(rows.entries, starts[count]))


cdef rki_mixture mixture_of(arrays) except *:
    cdef size_t components = arrays.centers.shape[0], n = arrays.centers.shape[1]
    cdef const int64_t *first_axes = indices(arrays.first_axes, components + 1)
    cdef size_t axes = first_axes[components]
    return rki_mixture(
        n, components, first_axes, doubles(arrays.centers, components * n), doubles(arrays.scales, components * n),
        doubles(arrays.constants, components), doubles(arrays.axes, axes * n), doubles(arrays.stretches, axes),
        doubles(arrays.offsets, axes), sparse_rows(arrays.linear, components),
        sparse_rows(arrays.quadratic, components), sparse_rows(arrays.projections, axes),
    )


def mixture_draw(arrays, picks, z):
    """Maps the columns of z in place. `arrays` has the fields of rki_mixture."""
    cdef rki_mixture mixture = mixture_of(arrays)
    cdef size_t count = len(picks)
    cdef const int64_t *chosen = indices(picks, count)
    cdef double *points = doubles(z, mixture.dimension * count)
    cdef Workspace workspace = Workspace()
    cdef rk_status status
    with nogil:
        status = rki_mixture_draw(workspace.memory, &mixture, count, chosen, points)
    workspace.check(status)


def mixture_log_ratio(arrays, u, by_component=None):
    """At the columns of u. `by_component`, if given, receives a row for each component."""
    cdef rki_mixture mixture = mixture_of(arrays)
    cdef size_t count = u.shape[1]
    total = new_vector(count)
    cdef const double *points = doubles(u, mixture.dimension * count)
    cdef double *out = doubles(total, count)
    cdef double *parts = doubles(by_component, mixture.components * count)
    cdef Workspace workspace = Workspace()
    cdef rk_status status
    with nogil:
        status = rki_mixture_log_ratio(workspace.memory, &mixture, count, points, out, parts)
    workspace.check(status)
    return total
