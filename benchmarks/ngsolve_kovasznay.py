"""The peer on Kovasznay's flow: NGSolve's Taylor-Hood elements, with static condensation and UMFPACK.

Usage: python benchmarks/ngsolve_kovasznay.py VELOCITY_ORDER SQUARES_A_SIDE [VISCOSITY PRESSURE_SIGN]

The sign is 1 for the paper's pressure, which needs a force, and -1 for Kovasznay's own.
"""

import json
import math
import resource
import sys
import time

import ngsolve as ng
from ngsolve.meshes import MakeStructured2DMesh

TOLERANCE = 1e-11


def newton(state, viscosity, force, order):
    """From the Stokes flow, with the boundary values that the state has. Returns the number of steps."""
    space = state.space
    (u, p), (v, q) = space.TnT()
    free, unconstrained = ng.BitArray(space.FreeDofs(coupling=True)), ng.BitArray(space.FreeDofs())
    free[space.Range(1).start] = unconstrained[space.Range(1).start] = False  # fixes the pressure's level
    exact_dx = ng.dx(bonus_intorder=order - 1)
    stokes = viscosity * ng.InnerProduct(ng.Grad(u), ng.Grad(v)) - ng.div(u) * q - ng.div(v) * p
    form = ng.BilinearForm(stokes * ng.dx, nonassemble=True)
    nonlinear = ng.BilinearForm(stokes * ng.dx + (ng.Grad(u) * u * v).Compile() * exact_dx, nonassemble=True)
    load = ng.LinearForm(force * v[0] * ng.dx(bonus_intorder=2)).Assemble()
    # Written out, the Jacobian assembles faster than by AssembleLinearization.
    wind = ng.GridFunction(space.components[0])
    convection = (ng.Grad(u) * wind + ng.Grad(wind) * u) * v
    jacobian = ng.BilinearForm(stokes * ng.dx + convection.Compile() * exact_dx, condense=True)
    residual, step, factors, norms = state.vec.CreateVector(), state.vec.CreateVector(), None, []
    while len(norms) < 20:
        form.Apply(state.vec, residual)
        residual.data -= load.vec
        ng.Projector(unconstrained, True).Project(residual)
        norms.append(residual.Norm())
        if len(norms) > 1 and norms[-1] <= TOLERANCE * norms[1]:
            break
        jacobian.Assemble()
        if factors is None:
            factors = jacobian.mat.Inverse(free, inverse="umfpack")
        else:
            factors.Update()
        residual.data += jacobian.harmonic_extension_trans * residual
        step.data = factors * residual
        step.data += jacobian.harmonic_extension * step
        step.data += jacobian.inner_solve * residual
        state.vec.data -= step
        wind.vec.data, form = state.components[0].vec, nonlinear
    return len(norms) - 2


def run(order, sides, viscosity=0.1, sign=1, cells="triangles"):
    started = time.perf_counter()
    lam = 0.5 / viscosity - math.sqrt(0.25 / viscosity**2 + 4 * math.pi**2)
    decay, angle = ng.exp(lam * ng.x), 2 * math.pi * ng.y
    velocity = ng.CF((1 - decay * ng.cos(angle), lam / (2 * math.pi) * decay * ng.sin(angle)))
    pressure = sign * (decay * decay / 2 - (math.exp(3 * lam) - math.exp(-lam)) / (8 * lam))
    mesh = MakeStructured2DMesh(
        cells == "quads", *sides, flip_triangles=True, mapping=lambda s, t: (2 * s - 0.5, 2 * t)
    )
    space = ng.VectorH1(mesh, order=order, dirichlet=".*") * ng.H1(mesh, order=order - 1)
    state = ng.GridFunction(space)
    u, p = state.components
    u.Set(velocity, ng.BND)
    steps = newton(state, viscosity, ng.Parameter(1 + sign) * lam * decay * decay, order)

    level = ng.Integrate(p, mesh, order=order) / 4
    errors = ng.CF((ng.InnerProduct(u - velocity, u - velocity), (p - level - pressure) ** 2)).Compile()
    u_error, p_error = map(math.sqrt, ng.Integrate(errors, mesh, order=2 * order + 4))
    return {
        "version": ng.__version__,
        "unknowns": space.ndof,
        "newton_steps": steps,
        "errors": {"u": u_error, "p": p_error},
        "seconds": {"total": time.perf_counter() - started},
        "peak_memory_mb": [resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024],
    }


if __name__ == "__main__":
    print(json.dumps(run(int(sys.argv[1]), [int(sys.argv[2])] * 2, *map(float, sys.argv[3:]))))
