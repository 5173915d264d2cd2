"""Channels with antennas at both ends: a gain for each layer, for any set of running units."""

from collections.abc import Sequence
from functools import cache, lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scenarios.channels.clusters import Complexes, Rays, Sight, draw_clusters
from scenarios.channels.path_gains import PathGains
from scenarios.errors import ScenarioError
from scenarios.streams import Purpose, Streams
from scenarios.world import MAX_LAYERS, Antennas, Channel, Floats, Ints

if TYPE_CHECKING:
    from scenarios.traces.channel import TraceChannel

COHERENCE_WAVELENGTHS = 0.423
"""How far an MT moves in a coherence time, which is thus 0.423 / its Doppler shift."""
_RENEWALS_IN_A_MEAN = 8
_ROUNDING = 1e-7  # of the strongest layer, in single precision
_ROWS_IN_A_MEAN = 256
_GAINS_KEPT = 24  # for each MT: a few renewals, for old reports, times the sets of units
_MATRIX_VALUES_KEPT = 2**18


def eigenvalues(matrices: NDArray[np.complexfloating[Any, Any]]) -> Floats:
    """The gains of eigen-beamforming, from subcarriers by MT antennas by units.

    They are `MAX_LAYERS` by subcarriers, strongest first, and 0 for layers that do not exist.
    """
    subcarriers, chains, units = matrices.shape
    gram = (matrices @ matrices.conj().swapaxes(1, 2)).astype(np.complex128)
    layers = min(chains, units, MAX_LAYERS)
    gains = np.zeros((MAX_LAYERS, subcarriers))
    gains[:layers] = np.linalg.eigvalsh(gram).T[::-1][:layers]
    gains[gains < _ROUNDING * gains[0]] = 0
    return gains


class _ArrayChannel(Channel):
    """What a channel's layer gains say of its strongest layer, with the scenario's units."""

    def __init__(self, array: Antennas, subcarriers: int, one_pair_gain: Floats) -> None:
        """`one_pair_gain` is each MT's mean between one unit and one of its antennas."""
        self._array, self.subcarriers, self._one_pair_gain = array, subcarriers, one_pair_gain

    @property
    def mean_gain(self) -> Floats:
        """By MT, at its starting place."""
        array, everyone = self._array, np.arange(len(self._one_pair_gain))
        strongest = self.mean_layer_gains(everyone, array.active_units)[:, 0]
        return self._one_pair_gain * strongest * array.precoding_efficiency

    def gain(self, frame: int, time_s: float, mts: Ints) -> Floats:
        return self.layer_gains(frame, time_s, mts, self._array.active_units)[:, 0]


class Receiver(NamedTuple):
    """What the fading of one MT depends on."""

    sight: Sight
    antennas: int
    doppler_hz: float
    streams: Streams


class _Panel(NamedTuple):
    """What the fading of all a cell's MTs depends on."""

    array: Antennas  # with all units running, and no loss
    offsets_hz: tuple[float, ...]
    delay_spread_s: float | None


# The runs of a study meet the same MTs again, and for a short run these two are much of the work.
@lru_cache(maxsize=1024)
def _draw_rays(panel: _Panel, mt: Receiver) -> Rays:
    rng, offsets_hz = mt.streams.open(Purpose.CLUSTERS), np.array(panel.offsets_hz)
    clusters = draw_clusters(mt.sight, panel.delay_spread_s, rng)
    return Rays(clusters, mt.sight.antenna, panel.array, mt.antennas, offsets_hz, rng)


@lru_cache(maxsize=2**14)
def _mean_gains(panel: _Panel, mt: Receiver, units: int, chains: int) -> Floats:
    rays, renewals = _draw_rays(panel, mt), range(_RENEWALS_IN_A_MEAN if mt.doppler_hz else 1)
    running = panel.array.running(units)
    matrices = (rays.matrices(renewal * COHERENCE_WAVELENGTHS) for renewal in renewals)
    gains = [eigenvalues(each[:, :chains].take(running, axis=2)) for each in matrices]
    return np.asarray(np.mean(gains, axis=(0, 2)))


class ClusterChannel(_ArrayChannel):
    """Layer gains from clusters of rays, on top of path loss, shadowing and any interference.

    An MT's gains hold for a coherence time. They are worked out only when they are asked for.
    """

    def __init__(
        self,
        paths: PathGains,
        array: Antennas,
        receivers: Sequence[Receiver],
        offsets_hz: Floats,
        delay_spread_s: float | None,
    ) -> None:
        super().__init__(array, len(offsets_hz), paths.mean_gain)
        self.paths = paths
        whole = Antennas(array.rows, array.columns, array.polarisations, array.units)
        panel = _Panel(whole, tuple(offsets_hz.tolist()), delay_spread_s)
        self._renewals_per_s = [mt.doppler_hz / COHERENCE_WAVELENGTHS for mt in receivers]
        # So that MTs of one speed are not all renewed in the same frame.
        self._lead = [mt.streams.open(Purpose.CLUSTERS, 1).random() for mt in receivers]
        self._rays = cache(lambda mt: _draw_rays(panel, receivers[mt]))
        matrix_values = self.subcarriers * MAX_LAYERS * array.units
        kept = max(1, min(2 * len(receivers), _MATRIX_VALUES_KEPT // matrix_values))
        self._matrices = lru_cache(kept)(self._renew)
        self._gains = lru_cache(_GAINS_KEPT * len(receivers))(self._decompose)
        self._means = cache(lambda mt, *running: _mean_gains(panel, receivers[mt], *running))

    def layer_gains(
        self, frame: int, time_s: float, mts: Ints, units: int, chains: int | None = None
    ) -> Floats:
        if not mts.size:
            return np.zeros((0, MAX_LAYERS, self.subcarriers))
        per_s, lead, chains = self._renewals_per_s, self._lead, chains or MAX_LAYERS
        gains = np.array(
            [
                self._gains(mt, int(time_s * per_s[mt] + lead[mt]), units, chains)
                for mt in mts.tolist()
            ]
        )
        gains *= self.paths.at(time_s, mts)[:, None]
        return gains

    def mean_layer_gains(self, mts: Ints, units: int, chains: int | None = None) -> Floats:
        means = [self._means(mt, units, chains or MAX_LAYERS) for mt in mts.tolist()]
        return np.reshape(means, (-1, MAX_LAYERS))

    def _decompose(self, mt: int, renewal: int, units: int, chains: int) -> Floats:
        matrices = self._matrices(mt, renewal)[:, :chains]
        if units < self._array.units:
            matrices = matrices.take(self._array.running(units), axis=2)
        return eigenvalues(matrices) * self._array.precoding_efficiency

    def _renew(self, mt: int, renewal: int) -> Complexes:
        return self._rays(mt).matrices(renewal * COHERENCE_WAVELENGTHS)


class RankOneChannel(_ArrayChannel):
    """Fixed gains between every unit and every MT antenna, in phase: one layer with all of them."""

    def __init__(self, gains: Floats, array: Antennas, mt_antennas: Ints) -> None:
        super().__init__(array, gains.shape[1], gains.mean(axis=1))
        self._gains, self._antennas = gains, mt_antennas

    def layer_gains(
        self, frame: int, time_s: float, mts: Ints, units: int, chains: int | None = None
    ) -> Floats:
        array_gains = self.mean_layer_gains(mts, units, chains) * self._array.precoding_efficiency
        return array_gains[:, :, None] * self._gains[mts, None]

    def mean_layer_gains(self, mts: Ints, units: int, chains: int | None = None) -> Floats:
        gains = np.zeros((mts.size, MAX_LAYERS))
        gains[:, 0] = units * np.minimum(self._antennas[mts], chains or MAX_LAYERS)
        return gains


class MeasuredLayers(_ArrayChannel):
    """The layer gains of a trace's own matrices.

    The file counts the units as Sionna does: down each column, column by column, and one
    polarisation after the other. An MT with fewer antennas than the file has its first ones.
    """

    def __init__(self, trace: "TraceChannel", array: Antennas, mt_antennas: Ints) -> None:
        assert trace.matrices is not None
        if (most := int(mt_antennas.max())) > (found := trace.matrices.shape[2]):
            raise ScenarioError(
                f"mt.antennas: is {most}, but the channel's files have {found} for an MT; "
                f"set mt.antennas = {min(found, 2)}"
            )
        super().__init__(array, trace.subcarriers, trace.mean_gain)
        self._trace, self._matrices, self.describe = trace, trace.matrices, trace.describe
        self._antennas: list[int] = mt_antennas.tolist()
        by_column = np.arange(array.units).reshape(array.polarisations, array.columns, array.rows)
        self._in_file = by_column.swapaxes(1, 2).ravel()
        self._gains = lru_cache(_GAINS_KEPT * len(mt_antennas))(self._decompose)
        self._means = cache(self._average)

    @property
    def sample_period_s(self) -> float | None:
        return self._trace.sample_period_s

    def layer_gains(
        self, frame: int, time_s: float, mts: Ints, units: int, chains: int | None = None
    ) -> Floats:
        gains = np.empty((MAX_LAYERS, mts.size, self._matrices.shape[1]))
        for at, row in enumerate(self._trace.rows_at(frame, time_s, mts).tolist()):
            antennas = min(self._antennas[mts[at]], chains or MAX_LAYERS)
            gains[:, at] = self._gains(row, units, antennas) * self._array.precoding_efficiency
        return np.ascontiguousarray(self._trace.scaled(frame, time_s, mts, gains).swapaxes(0, 1))

    def mean_layer_gains(self, mts: Ints, units: int, chains: int | None = None) -> Floats:
        most = chains or MAX_LAYERS
        means = [self._means(mt, units, min(self._antennas[mt], most)) for mt in mts.tolist()]
        return np.reshape(means, (-1, MAX_LAYERS))

    def _average(self, mt: int, units: int, antennas: int) -> Floats:
        rows = self._trace.rows_of(mt)
        rows = rows[:: -(-len(rows) // _ROWS_IN_A_MEAN)]
        gains = np.mean([self._decompose(row, units, antennas) for row in rows], axis=(0, 2))
        one_pair = np.mean(np.abs(self._matrices[rows]) ** 2)
        return np.asarray(gains / one_pair if one_pair else gains)

    def _decompose(self, row: int, units: int, antennas: int) -> Floats:
        running = self._in_file[self._array.running(units)]
        return eigenvalues(self._matrices[row, :, :antennas].take(running, axis=2))
