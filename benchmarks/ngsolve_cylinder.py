"""The peer on Schäfer and Turek's cylinder: NGSolve's Taylor-Hood elements, on curved triangles.

Usage: python benchmarks/ngsolve_cylinder.py VELOCITY_ORDER SIZE SIZE_ON_CYLINDER [TIME_STEP]

Without a step it solves case 2D-1 by Newton's method. With one it solves 2D-3 by BDF2 with extrapolated
convection, so that one symmetric factorisation serves the whole run. Forces are reactions.
"""

import json
import math
import resource
import sys
import time

import ngsolve as ng
from netgen.geom2d import SplineGeometry

VISCOSITY, HEIGHT, END = 1e-3, 0.41, 8


class Channel:
    def __init__(self, order, size, size_on_cylinder):
        geometry = SplineGeometry()
        geometry.AddRectangle((0, 0), (2.2, HEIGHT), bcs=("wall", "outlet", "wall", "inlet"))
        geometry.AddCircle(
            (0.2, 0.2), 0.05, leftdomain=0, rightdomain=1, bc="cylinder", maxh=size_on_cylinder
        )
        self.order, self.mesh = order, ng.Mesh(geometry.GenerateMesh(maxh=size))
        self.mesh.Curve(order)
        self.velocities = ng.VectorH1(self.mesh, order=order, dirichlet="wall|inlet|cylinder")
        self.space = self.velocities * ng.H1(self.mesh, order=order - 1)
        (u, p), (v, q) = self.space.TnT()
        self.stokes = VISCOSITY * ng.InnerProduct(ng.Grad(u), ng.Grad(v)) - ng.div(u) * q - ng.div(v) * p
        self.state = ng.GridFunction(self.space)
        self.inflow = self.on_boundary("inlet", (4 * ng.y * (HEIGHT - ng.y) / HEIGHT**2, 0))
        self.directions = [self.on_boundary("cylinder", direction) for direction in ((1, 0), (0, 1))]

    def on_boundary(self, name, velocity):
        function = ng.GridFunction(self.space)
        function.components[0].Set(ng.CF(velocity), definedon=self.mesh.Boundaries(name))
        return function.vec

    def pressure_difference(self):
        pressure = self.state.components[1]
        return pressure(self.mesh(0.15, 0.2)) - pressure(self.mesh(0.25, 0.2))


def steady(channel):
    space, state, stokes = channel.space, channel.state, channel.stokes
    (u, _), (v, _) = space.TnT()
    wind, exact_dx = ng.GridFunction(channel.velocities), ng.dx(bonus_intorder=channel.order - 1)
    equations = ng.BilinearForm(stokes * ng.dx + (ng.Grad(u) * u * v).Compile() * exact_dx, nonassemble=True)
    convection = (ng.Grad(u) * wind + ng.Grad(wind) * u) * v
    jacobian = ng.BilinearForm(stokes * ng.dx + convection.Compile() * exact_dx, condense=True)
    residual, free, step = (state.vec.CreateVector() for _ in range(3))
    state.vec.data = 0.3 * channel.inflow
    form, factors, norms = ng.BilinearForm(stokes * ng.dx, nonassemble=True), None, []
    while len(norms) < 20:
        form.Apply(state.vec, residual)
        free.data = ng.Projector(space.FreeDofs(), True) * residual
        norms.append(free.Norm())
        if len(norms) > 1 and norms[-1] < 1e-9 * norms[1]:
            break
        jacobian.Assemble()
        if factors is None:
            factors = jacobian.mat.Inverse(space.FreeDofs(coupling=True), inverse="umfpack")
        else:
            factors.Update()
        free.data += jacobian.harmonic_extension_trans * free
        step.data = factors * free
        step.data += jacobian.harmonic_extension * step
        step.data += jacobian.inner_solve * free
        state.vec.data -= step
        wind.vec.data, form = state.components[0].vec, equations
    drag, lift = (-500 * residual.InnerProduct(direction) for direction in channel.directions)
    return {"drag": drag, "lift": lift}


def unsteady(channel, step):
    space, state = channel.space, channel.state.vec
    (u, p), (v, q) = space.TnT()
    # The tiny term on the pressure's diagonal spares the pivoting.
    implicit = 1.5 / step * u * v + channel.stokes - 1e-12 * p * q
    whole = ng.BilinearForm(implicit * ng.dx, symmetric=True).Assemble().mat
    condensed = ng.BilinearForm(implicit * ng.dx, symmetric=True, condense=True).Assemble()
    factors = condensed.mat.Inverse(space.FreeDofs(coupling=True), inverse="sparsecholesky")
    # One pass over the cells gives the convection and the past's part of ∂u/∂t.
    past = ng.GridFunction(channel.velocities)
    w, z = channel.velocities.TnT()
    explicit = ng.BilinearForm(((past - ng.Grad(w) * w) * z).Compile() * ng.dx, nonassemble=True)
    right, driven, before, wind = (state.CreateVector() for _ in range(4))
    velocity = space.Range(0)

    def solve(result):
        right.data += condensed.harmonic_extension_trans * right
        result.data = factors * right
        result.data += condensed.harmonic_extension * result
        result.data += condensed.inner_solve * right

    right.data = -1 * (whole * channel.inflow)
    solve(driven)
    driven.data += channel.inflow
    reactions = [(whole * direction).Evaluate() for direction in channel.directions]
    before[:], forces = 0, []
    for index in range(1, round(END / step) + 1):
        wind.data = 2 * state - before
        past.vec.data = 2 / step * state[velocity] - 0.5 / step * before[velocity]
        before.data, right[:] = state, 0
        explicit.Apply(wind[velocity], right[velocity])
        loads = [right.InnerProduct(direction) for direction in channel.directions]
        solve(state)
        state.data += 1.5 * math.sin(math.pi * index * step / END) * driven
        forces.append(
            [20 * (load - state.InnerProduct(row)) for load, row in zip(loads, reactions, strict=True)]
        )
        if not abs(forces[-1][0]) < 100:
            sys.exit(f"the step is too long: the run blew up at t = {index * step:.3g}")
    drag, lift = map(max, zip(*forces, strict=True))
    return {"drag": drag, "lift": lift}


def run(order, size, size_on_cylinder, step=None):
    started = time.perf_counter()
    channel = Channel(int(order), size, size_on_cylinder)
    return {
        **(unsteady(channel, step) if step else steady(channel)),
        "pressure_difference": channel.pressure_difference(),
        "cells": channel.mesh.ne,
        "unknowns": channel.space.ndof,
        "seconds": {"total": time.perf_counter() - started},
        "peak_memory_mb": [resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024],
    }


if __name__ == "__main__":
    print(json.dumps(run(*map(float, sys.argv[1:]))))
