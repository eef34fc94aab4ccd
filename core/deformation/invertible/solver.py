"""The fast solver for the invertible network: rounds of L-BFGS, each on fresh patches and Gauss-Newton coordinates."""

from collections import deque
from collections.abc import Callable
from functools import partial

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import normalize

from ...errors import InputError, warn
from ...numerics.device import one_core_left_free
from ...numerics.lbfgs import LBFGS
from ...patches.disks import make_disk
from ...patches.energy import PatchEnergy
from ...patches.meshing import Patches, make_patches
from ...progress import Progress
from ...shape.mesh import lengths
from ...shape.winding_solid import SHEET_OFFSET
from ..ramp import Ramp
from ..solver import STAGE, Pose
from ..space import SpaceSolver
from .coupling import SeriesCoupling
from .preconditioner import GaussNewtonPreconditioner

_WIDEST = 32  # the Gauss-Newton matrix grows with the fourth power of the width
_ROUND = 20  # steps
_AVERAGED = 4  # rounds
_CONSTRAINTS = 1500  # in a round
_INNER = 0.2  # of the patches off the surface. Even sampling of the cube would leave the flesh with next to none
_AIR = 1.15  # half the side of the cube in which other level sets are sampled
_EDGES_A_WEIGHT = 3  # that the Gauss-Newton matrix is estimated from
_BENDING = 0.2  # how far those edges are probed across their direction
_TOTAL_WEIGHT = 400  # of the handles and the patches, against the damping and the smoothing
_DAMPING, _LOWEST = 0.02, 3  # holds fine terms back most: a long step in those tangles space
_SMOOTHING = 1e-6
_MISSED = 0.04  # about 1.5% of the diagonal


class InvertibleSolver(SpaceSolver[SeriesCoupling]):
    @one_core_left_free()
    def fit(self, pose: Pose, steps: int, warm: bool, progress: Progress) -> None:
        random, ramp = (
            np.random.default_rng(self._settings.seed),
            Ramp(self._constraints, self._of_hard_constraints(pose)),
        )
        network = self._untrained()
        warm = warm and self._miss(self.network, ramp) < self._miss(network, ramp)
        if warm and ramp.stages:
            network.set_weights(self.network.weights())
        rounds = -(-steps // _ROUND) if ramp.stages else 0
        # Handles get to their targets in stages. A leap would unwind a twist, and can tangle the air between limbs.
        stages = 1 if warm else max(min(ramp.stages, (rounds + 1) // 2), 1)
        results: deque[Tensor] = deque(maxlen=min((rounds - stages) // 2, _AVERAGED) if rounds else 0)
        for number in range(rounds):
            goals, report = ramp.at(min((number + 1) / stages, 1)), partial(progress, STAGE, number / rounds)
            self._train(network, goals, min(_ROUND, steps - number * _ROUND), random, report)
            results.append(network.weights())
        if results:  # each round leans to its own patches, which their mean does not
            network.set_weights(torch.stack(list(results)).mean(dim=0))
        network.rigid.copy_(self._tensor(ramp.rigid))
        if rounds > stages and self._miss(network, ramp) > _MISSED:
            warn(
                "The invertible network misses the handles: it cannot change a volume or move parts through each "
                "other, and close parts drag each other along. Give it more steps, or move and scale the handles less."
            )
        self.network = network

    @property
    def _gain(self) -> float:
        """Makes only the ratio of the two weights count."""
        return _TOTAL_WEIGHT / (self._settings.handle_weight + self._settings.arap_weight or 1)

    def _untrained(self) -> SeriesCoupling:
        if self._settings.width > _WIDEST:
            raise InputError(f"The invertible network is at most {_WIDEST} wide. Lower the width, or use `paper`.")
        return SeriesCoupling(self._settings.width).to(self._device).requires_grad_(False)

    def _miss(self, network: SeriesCoupling, ramp: Ramp) -> float:
        """The largest distance of a constraint from its target, with this network's layers."""
        moved = network.layers_with(network.weights(), self._tensor(self._constraints.points))
        return float((moved - self._tensor(ramp.at(1.0))).norm(dim=1).max())

    def _train(
        self,
        network: SeriesCoupling,
        goals: np.ndarray,
        steps: int,
        random: np.random.Generator,
        report: Callable[[], None],
    ) -> None:
        report()
        start, roughness = network.weights(), _SMOOTHING * network.roughness
        patches, (sources, targets, pulls) = (
            self._patches(network, random),
            self._some_constraints(network, goals, random),
        )
        energy = PatchEnergy(patches)
        # Divided by its size, a patch's energy is its squared strain, so the radius does not shift the balance.
        sizes = energy.weights * energy.edges.square().sum(-1)
        masses = self._gain * self._settings.arap_weight * self._masses(patches.vertices[:, 0])
        masses = masses / (sizes.sum(1) + 0.01 * self._settings.radius**2)

        preconditioner = GaussNewtonPreconditioner(network.layers_with, start, _DAMPING * (network.roughness + _LOWEST))
        preconditioner.add(*self._constraint_probes(sources, pulls), report)
        if self._settings.arap_weight:
            edges = patches.vertices[:, energy.ends].flatten(0, 1)
            preconditioner.add(*self._edge_probes(network, edges, (masses[:, None] * sizes).flatten(), random), report)
        whitening, points = preconditioner.whitening(), torch.cat([sources, patches.vertices.flatten(0, 1)])

        @torch.enable_grad()
        def objective(step: Tensor) -> tuple[Tensor, Tensor]:
            weights = (start + whitening @ step).requires_grad_()
            moved = network.layers_with(weights, points)
            deformed = moved[len(sources) :].view_as(patches.vertices)
            total = (
                masses.dot(energy(deformed, energy.best_rotations(deformed)))
                + pulls.dot((moved[: len(sources)] - targets).square().sum(1))
                + roughness.dot(weights.square())
            )
            report()
            return total.detach(), torch.autograd.grad(total, weights)[0] @ whitening

        network.set_weights(start + whitening @ LBFGS().minimise(objective, 0 * start, steps))

    def _patches(self, network: SeriesCoupling, random: np.random.Generator) -> Patches:
        settings, volume = self._settings, self._shape.volume
        off = int(settings.off_surface * settings.patches)
        samples = random.choice(len(volume.areas), settings.patches - off, p=volume.areas / volume.areas.sum())
        lifts = SHEET_OFFSET * volume.on_sheet[samples] * random.choice([-1, 1], len(samples))
        surface = volume.points[samples] + lifts[:, None] * volume.normals[samples]
        inner = volume.points[volume.depths > 0]
        inner = inner[random.permutation(len(inner))[: int(_INNER * off)]]
        # The air is sampled around the rest shape and around the pose, since the field is used in both places.
        air = self._tensor(random.uniform(-_AIR, _AIR, (off - len(inner), 3)))
        origins = torch.cat([self._tensor(surface), self._tensor(inner), air[::2], network.inverse(air[1::2])])
        disk = make_disk(settings.density, settings.disk, random)
        return make_patches(self._shape.field, origins, disk, settings.radius, steps=2)

    def _some_constraints(
        self, network: SeriesCoupling, goals: np.ndarray, random: np.random.Generator
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Constraints, their goals and their weights. Those of small handles, and those that lag, are likeliest."""
        points, owners = self._constraints.points, self._constraints.owners
        shares = np.bincount(owners)[owners] ** -0.5
        misses = lengths(points + self._displacements(network, points) - goals)
        odds = shares * (misses + misses.mean() + 1e-12)
        chosen = random.choice(len(points), min(_CONSTRAINTS, len(points)), replace=False, p=odds / odds.sum())
        pulls = self._gain * self._settings.handle_weight * shares[chosen] / shares[chosen].sum()
        return self._tensor(points[chosen]), self._tensor(goals[chosen]), self._tensor(pulls)

    def _constraint_probes(self, sources: Tensor, pulls: Tensor) -> tuple[Tensor, Tensor]:
        """Each constraint along all three axes, or of many constraints, each along one."""
        axes = torch.eye(3, device=self._device) * pulls.sqrt()[:, None, None]
        if len(sources) <= _CONSTRAINTS // 3:
            return sources.repeat_interleave(3, dim=0)[:, None], axes.view(-1, 1, 3)
        rows = torch.arange(len(sources), device=self._device)
        return sources[:, None], 3**0.5 * axes[rows, rows % 3, None]

    def _edge_probes(
        self, network: SeriesCoupling, edges: Tensor, shares: Tensor, random: np.random.Generator
    ) -> tuple[Tensor, Tensor]:
        """A sample of the (E, 2, 3) edges by their shares of the energy, and the directions that stretch them."""
        count, odds = _EDGES_A_WEIGHT * len(network.roughness), shares.cpu().double().numpy()
        ends = edges[random.choice(len(odds), count, p=odds / odds.sum())]
        first, second = network(ends.flatten(0, 1)).view(-1, 2, 3).unbind(1)
        along = normalize(first - second) + self._tensor(random.normal(0, _BENDING, (count, 3)))
        along *= (odds.sum() / count) ** 0.5 / (ends[:, 0] - ends[:, 1]).norm(dim=1, keepdim=True)
        return ends, torch.stack([along, -along], dim=1)
