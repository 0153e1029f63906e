"""The peer: the paper's problem in NGSolve, by Taylor-Hood elements with static condensation and UMFPACK.

Usage: python benchmarks/taylor_hood.py SQUARES_A_SIDE VELOCITY_ORDER TOLERANCE
"""

import json
import math
import resource
import sys
import time

import ngsolve as ng
from ngsolve.meshes import MakeStructured2DMesh

started = time.perf_counter()
n, order, tolerance = int(sys.argv[1]), int(sys.argv[2]), float(sys.argv[3])
mu = 0.1
lam = 0.5 / mu - math.sqrt(0.25 / mu**2 + 4 * math.pi**2)
decay, angle = ng.exp(lam * ng.x), 2 * math.pi * ng.y
velocity = ng.CF((1 - decay * ng.cos(angle), lam / (2 * math.pi) * decay * ng.sin(angle)))
pressure = decay * decay / 2 - (math.exp(3 * lam) - math.exp(-lam)) / (8 * lam)

mesh = MakeStructured2DMesh(False, n, n, flip_triangles=True, mapping=lambda s, t: (2 * s - 0.5, 2 * t))
space = ng.VectorH1(mesh, order=order, dirichlet=".*") * ng.H1(mesh, order=order - 1)
(u, p), (v, q) = space.TnT()
state = ng.GridFunction(space)
w, r = state.components
w.Set(velocity, ng.BND)
free = ng.BitArray(space.FreeDofs(coupling=True))
free[space.Range(1).start] = False  # fixes the pressure's level

exact_dx = ng.dx(bonus_intorder=order - 1)
stokes = mu * ng.InnerProduct(ng.Grad(u), ng.Grad(v)) - ng.div(u) * q - ng.div(v) * p
linear = ng.BilinearForm(stokes * ng.dx, nonassemble=True)
nonlinear = ng.BilinearForm(stokes * ng.dx + (ng.Grad(u) * u * v).Compile() * exact_dx, nonassemble=True)
load = ng.LinearForm(2 * lam * decay * decay * v[0] * ng.dx(bonus_intorder=2)).Assemble()
# Written out, the Jacobian assembles faster than by AssembleLinearization.
wind = ng.GridFunction(space.components[0])
convection = (ng.Grad(u) * wind + ng.Grad(wind) * u) * v
jacobian = ng.BilinearForm(stokes * ng.dx + convection.Compile() * exact_dx, condense=True)
residual, step = state.vec.CreateVector(), state.vec.CreateVector()
unconstrained = ng.BitArray(space.FreeDofs())
unconstrained[space.Range(1).start] = False
factors = None


def residual_norm(form):
    form.Apply(state.vec, residual)
    residual.data -= load.vec
    ng.Projector(unconstrained, True).Project(residual)
    return residual.Norm()


def correct():
    global factors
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
    wind.vec.data = w.vec


residual_norm(linear)
correct()
norms = [residual_norm(nonlinear)]
while norms[-1] > tolerance * norms[0] and len(norms) < 20:
    correct()
    norms.append(residual_norm(nonlinear))

level = ng.Integrate(r, mesh, order=order) / 4
errors = ng.CF((ng.InnerProduct(w - velocity, w - velocity), (r - level - pressure) ** 2)).Compile()
u_error, p_error = map(math.sqrt, ng.Integrate(errors, mesh, order=2 * order + 4))
summary = {
    "version": ng.__version__,
    "unknowns": space.ndof,
    "newton_steps": len(norms) - 1,
    "errors": {"u": u_error, "p": p_error},
    "seconds": {"total": time.perf_counter() - started},
    "peak_memory_mb": [resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024],
}
print(json.dumps(summary))
