"""Flows whose modes are known."""

import numpy as np

from vempar import Flow, Heat, Periodic, Slip, Velocity
from vempar.mesh import quads, voronoi

WAVENUMBER = np.pi / np.sqrt(2)
LAYER = (0, 2 * np.pi / WAVENUMBER, 0, 1)
# Nek5000's example, for Re 7500 and the period 2π.
ORR_SOMMERFELD = 0.00223497 + 0.24989154j


def eigenvalue(summary, index=0):
    mode = summary["stability"]["modes"][index]
    return mode["growth"] + 2j * np.pi * mode["frequency"]


def heated_from_below(rayleigh, wall, sides, initial=None):
    """At a Prandtl number of 1, in units of the depth and of its time of diffusion."""
    boundary = {"bottom": wall(temperature=1), "top": wall(temperature=0), **sides}
    return Flow(1, boundary, heat=Heat(1, buoyancy=(0, rayleigh), reference=0.5, initial=initial))


def no_slip(**given):
    return Velocity(0, 0, **given)


def box(rayleigh):
    """The unit square, whose rolls set in at Ra 2585.02."""
    return heated_from_below(rayleigh, no_slip, {"rest": no_slip()})


def free_layer(rayleigh):
    """Half a wavelength between slip walls: its mesh, its flow, and the growth that Rayleigh found."""
    squared = WAVENUMBER**2 + np.pi**2
    growth = np.sqrt(rayleigh * WAVENUMBER**2 / squared) - squared
    return quads(4, (0, LAYER[1] / 2, 0, 1)), heated_from_below(rayleigh, Slip, {"rest": Slip()}), growth


def rolls(initial=None):
    """One wavelength at Ra 1e4 and Pr 0.71. Taylor-Hood elements give its rolls Nu 2.6518."""
    boundary = {"bottom": no_slip(temperature=1), "top": no_slip(temperature=0), "left": Periodic("right")}
    heat = Heat(1, buoyancy=(0, 0.71 * 1e4), reference=0.5, initial=initial)
    return voronoi(40, (0, 2 * np.pi / 3.117, 0, 1)), Flow(0.71, boundary, heat=heat)
