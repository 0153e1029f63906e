"""The backward-facing step at Re 800, against Gartling, Int. J. Numer. Meth. Fluids 11 (1990).

The channel's height and the mean inflow speed are 1. The flow enters through the upper half of the left side.
"""

import vempar

flow = vempar.Flow(
    viscosity=1 / 800,
    boundary={
        "inlet": vempar.Inflow(0.5, where="x < 1e-6 and y > 0"),
        "right": vempar.Traction(0, 0),
        "rest": vempar.Velocity(0, 0),
    },
)
mesh = vempar.mesh.quads((80, 8), (0, 20, -0.5, 0.5))
report = vempar.Report(walls=["bottom", "top"])
solution = vempar.solve(mesh, flow, degree=3, report=report, output="step")

# Where the wall shear changes sign. The floor also has a tiny eddy in the corner under the step.
floor, roof = (sorted(x for x, _ in wall["reversals"]) for wall in solution.summary["walls"].values())
if solution.mesh is not None:  # rank 0
    print("                         x  Gartling")
    print(f"floor, reattaches  {floor[-1]:7.3f}  6.10")
    print(f"roof, separates    {roof[-2]:7.3f}  4.85")
    print(f"roof, reattaches   {roof[-1]:7.3f}  10.48")
