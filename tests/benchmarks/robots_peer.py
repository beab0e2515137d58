"""The Panda's limits and clearances in cbfpy, set up as its authors advise for a processor."""

import os

os.environ.setdefault("JAX_PLATFORMS", "cpu")
os.environ.setdefault("JAX_ENABLE_X64", "True")
os.environ.setdefault("XLA_FLAGS", "--xla_cpu_multi_thread_eigen=false")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import jax
import jax.numpy as jnp
import numpy as np
from cbfpy import CBF, CBFConfig

from recbf.robot.mechanics.spatial import value_of

SOLVERS = {
    "ElastiQP": {"backend": "elastiqp", "solver_tol": 1e-5},
    "qpax, elastic": {"backend": "qpax"},
    "qpax, hard": {"backend": "qpax", "relax_qp": False},
}


class Panda(CBFConfig):
    """`plant` is Pinocchio's model of a chain that turns about z, and `spheres` are ours."""

    def __init__(self, plant, spheres, obstacles, solver):
        self.plant = plant
        self.bodies = np.array([sphere.body - 1 for sphere in spheres])
        self.centres = np.array([list(map(value_of, sphere.centre)) for sphere in spheres])
        self.radii = np.array([float(sphere.radius) for sphere in spheres])
        links = list(plant.inertias)[1:]
        self.masses, self.levers, self.tensors = (
            np.array([getattr(link, part) for link in links])
            for part in ("mass", "lever", "inertia")
        )
        efforts = plant.effortLimit
        options = {"u_min": -efforts, "u_max": efforts, "init_args": (obstacles,)}
        super().__init__(2 * plant.nv, plant.nv, **options, **SOLVERS[solver])

    def _frames(self, q):
        rotation, origin, frames = jnp.eye(3), jnp.zeros(3), []
        for angle, placement in zip(q, list(self.plant.jointPlacements)[1:], strict=True):
            sine, cosine = jnp.sin(angle), jnp.cos(angle)
            turn = jnp.array([[cosine, -sine, 0], [sine, cosine, 0], [0, 0, 1]])
            origin = origin + rotation @ placement.translation
            rotation = rotation @ placement.rotation @ turn
            frames.append((rotation, origin))
        return [jnp.stack(parts) for parts in zip(*frames, strict=True)]

    def _equations(self, z):
        """The inverse of the mass matrix, and the bias, for all links at once."""
        q, v = jnp.split(z, 2)
        rotations, origins = self._frames(q)
        axes, moves = rotations[:, :, 2], np.tril(np.ones((len(q), len(q))))[:, :, None]
        centres = origins + jnp.einsum("kij,kj->ki", rotations, self.levers)
        tensors = rotations @ self.tensors @ rotations.transpose(0, 2, 1)
        linear = moves * jnp.cross(axes, centres[:, None] - origins)
        angular = moves * axes
        mass = jnp.einsum("k,kai,kbi->ab", self.masses, linear, linear)
        mass += jnp.einsum("kai,kij,kbj->ab", angular, tensors, angular)
        turns, slides = axes * v[:, None], jnp.cross(origins, axes) * v[:, None]
        spins, flows = jnp.cumsum(turns, axis=0), jnp.cumsum(slides, axis=0)
        spin_rates = jnp.cumsum(jnp.cross(spins, turns), axis=0)
        pushes = jnp.cumsum(jnp.cross(spins, slides) + jnp.cross(flows, turns), axis=0)
        pushes += jnp.cross(spin_rates, centres) - self.plant.gravity.linear
        pushes += jnp.cross(spins, flows + jnp.cross(spins, centres))
        torques = jnp.einsum("kij,kj->ki", tensors, spin_rates)
        torques += jnp.cross(spins, jnp.einsum("kij,kj->ki", tensors, spins))
        bias = jnp.einsum("kai,k,ki->a", linear, self.masses, pushes)
        bias += jnp.einsum("kai,ki->a", angular, torques) + self.plant.damping * v
        return jnp.linalg.inv(mass), bias

    def f(self, z, *_args):
        inverse, bias = self._equations(z)
        return jnp.concatenate([z[self.m :], -inverse @ bias])

    def g(self, z, *_args):
        return jnp.vstack([jnp.zeros((self.m, self.m)), self._equations(z)[0]])

    def h_1(self, z, *_args):
        v, most = z[self.m :], self.plant.velocityLimit
        return jnp.concatenate([most - v, most + v])

    def h_2(self, z, obstacles):
        q, plant = z[: self.m], self.plant
        rotations, origins = (part[self.bodies] for part in self._frames(q))
        centres = origins + jnp.einsum("kij,kj->ki", rotations, self.centres)
        gaps = jnp.linalg.norm(centres[:, None] - obstacles[:, :3], axis=2)
        gaps -= self.radii[:, None] + obstacles[:, 3]
        limits = q - plant.lowerPositionLimit, plant.upperPositionLimit - q
        return jnp.concatenate([*limits, gaps.ravel()])

    def alpha(self, h, *_args):
        return 50 * h

    def alpha_2(self, h_2, *_args):
        return 10 * h_2

    def P(self, z, _u_des, *_args):
        inverse = self._equations(z)[0]
        return (inverse @ inverse + (inverse @ inverse).T) / 2

    def q(self, z, u_des, *_args):
        return -self.P(z, u_des) @ u_des


def peer_filter(plant, spheres, obstacles, solver):
    """The filter as a compiled function of the state, the nominal input and the obstacles."""
    config = Panda(plant, spheres, obstacles, solver)
    return config, jax.jit(CBF.from_config(config).safety_filter)


def on_device(arrays):
    return [jnp.asarray(array) for array in arrays]


empty_call = jax.jit(lambda _z, u_des, _obstacles: u_des + 1)
