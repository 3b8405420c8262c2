"""Both bodies of the kernels on points against plain NumPy, under the race checker."""

import numpy as np
import pytest
from numpy.polynomial.chebyshev import chebvander
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, special
from scipy.spatial.distance import cdist

import gpufractal as gf
from gpufractal.backend import Blocks, Indicators, Systems, path_of, to_numpy
from gpufractal.backend.pairs import bin_pairs
from gpufractal.backend.radial import Profile, Term, pack
from gpufractal.backend.tree import Neighbours
from gpufractal.models._families import matern as _matern
from tests.backend.kernels import blank, close, run


def _stein(u):
    return np.where(
        u < 1, 0.3 - u**1.7 + 0.8 * u**2, 0.1 * np.maximum(2 - u, 0) ** 3 / np.maximum(u, 1)
    )


PROFILES = [
    (Profile.NUGGET, 0, None, lambda u: 1.0 * (u == 0)),
    (Profile.SPHERICAL, 0, None, lambda u: (1 - 1.5 * u + 0.5 * u**3) * (u < 1)),
    (Profile.EXPONENTIAL, 0, None, lambda u: np.exp(-u)),
    (Profile.GAUSSIAN, 0, None, lambda u: np.exp(-(u**2))),
    (Profile.POWER, 0.03, None, lambda u: u**0.03),
    (Profile.POWER, 1.5, None, lambda u: u**1.5),
    (Profile.CAPPED_POWER, 0.7, None, lambda u: 1 - np.minimum(u**0.7, 1)),
    (
        Profile.FRACTIONAL_NOISE,
        1.4,
        None,
        lambda u: ((u + 1) ** 1.4 + abs(u - 1) ** 1.4) / 2 - u**1.4,
    ),
    (Profile.TABULATED, 0, _matern.table(2.5), lambda u: (1 + u + u**2 / 3) * np.exp(-u)),
    (Profile.ODD_POWER, 1, None, lambda u: u),
    (Profile.ODD_POWER, 3, None, lambda u: u**3),
    (Profile.ODD_POWER, 5, None, lambda u: u**5),
    (Profile.THIN_PLATE, 0, None, lambda u: special.xlogy(u**2, u)),
    (Profile.MULTIQUADRIC, 0, None, lambda u: np.sqrt(1 + u**2)),
    (Profile.INVERSE_MULTIQUADRIC, 0, None, lambda u: 1 / np.sqrt(1 + u**2)),
    (Profile.INVERSE_QUADRATIC, 0, None, lambda u: 1 / (1 + u**2)),
    (Profile.INTRINSIC, 0, np.array([1.7, 0.3, 0.8, 0.1, 2]), _stein),
    (Profile.STABLE, 1.3, None, lambda u: np.exp(-(u**1.3))),
    (Profile.CUBIC, 0, None, lambda u: np.polyval([0.75, 0, -3.5, 0, 8.75, -7, 0, 1], u) * (u < 1)),
    (Profile.HOLE, 0, None, lambda u: np.sinc(u / np.pi)),
]


def test_every_profile_is_tested():
    assert {profile for profile, *_ in PROFILES} == set(Profile)


def check_radial(backend, radial, a, b, expected, rng):
    out = run(backend, "radial_matrix", radial, a.T, b.T, blank(len(a), len(b)))[-1]
    close(out, expected, factor=500)
    weights = rng.normal(size=(5, len(b)))
    out = run(backend, "radial_product", radial, a.T, b.T, weights, blank(len(a), 5))[-1]
    close(out, expected @ weights.T, factor=5000)
    out = run(backend, "radial_product", radial, a.T, b.T, weights[:1], blank(len(a), 1))[-1]
    close(out, expected @ weights[:1].T, factor=5000)


@pytest.mark.parametrize(("profile", "parameter", "table", "phi"), PROFILES)
def test_radial_profiles(backend, profile, parameter, table, phi, rng):
    b = rng.random((530, 2))
    a = np.vstack([b[:3], rng.random((130, 2))])
    radial = pack(backend, [Term(profile, -2.0, 0.1, parameter, table=table)])
    check_radial(backend, radial, a, b, -2 * phi(np.linalg.norm(a[:, None] - b, axis=2) / 0.1), rng)


@pytest.mark.parametrize("ndim", [1, 2, 3, 4, 6])
def test_radial_sums_in_each_dimension(backend, ndim, rng):
    a, b = rng.random((7, ndim)), rng.random((600, ndim))
    stretch = rng.normal(size=(ndim, ndim)) if ndim <= 4 else None
    terms = [
        Term(Profile.TABULATED, 1.0, 2.0, stretch=stretch, table=_matern.table(0.5)),
        Term(Profile.TABULATED, 3.0, 0.5, table=_matern.table(1.5)),
    ]
    lags = a[:, None] - b
    first = np.linalg.norm(lags if stretch is None else lags @ stretch.T, axis=2) / 2
    second = np.linalg.norm(lags, axis=2) / 0.5
    expected = np.exp(-first) + 3 * (1 + second) * np.exp(-second)
    check_radial(backend, pack(backend, terms), a, b, expected, rng)


def on_sphere(rng, n, radius):
    points = rng.normal(size=(n, 3))
    return radius * points / np.linalg.norm(points, axis=1, keepdims=True)


def test_radial_arcs(backend, rng):
    a, b = on_sphere(rng, 9, 2.0), on_sphere(rng, 40, 2.0)
    radial = pack(backend, [Term(Profile.ODD_POWER, 1.0, 1.0, 1)], sphere=2.0)
    check_radial(backend, radial, a, b, 2 * np.arccos(a @ b.T / 4), rng)


@pytest.mark.parametrize(
    ("ndim", "directional", "sphere"), [(1, 0, 0), (2, 0, 0), (2, 1, 0), (3, 0, 1), (4, 1, 0)]
)
def test_pair_sums(backend, ndim, directional, sphere, rng):
    points = on_sphere(rng, 400, 1.0) if sphere else rng.integers(0, 16, (400, ndim)) / 8
    values = np.where(rng.random((400, 2)) < 0.1, np.nan, rng.integers(0, 9, (400, 2)))
    channels = np.array([[0, 0, 0], [0, 1, 0], [1, 1, 0.5]])
    edges, axis = np.array([0.125, 0.25, 0.3, 0.31, 0.625, 1.0]), np.ones(ndim) / np.sqrt(ndim)
    cone = np.append(0.8, axis)[: directional * (ndim + 1)]
    with gf.config(memory=200_000):
        sums = bin_pairs(backend, points, values, channels, edges, cone, float(sphere))
    i, j = np.triu_indices(400, 1)
    distance, step = np.linalg.norm(points[i] - points[j], axis=1), values[i] - values[j]
    aligned = np.abs((points[i] - points[j]) @ axis) >= 0.8 * distance * directional
    distance = 2 * np.arcsin(distance / 2) if sphere else distance
    for found, terms in zip(
        sums, (step[:, 0] ** 2, step.prod(1), np.sqrt(abs(step[:, 1]))), strict=True
    ):
        for b in range(5):
            inside = aligned & (distance > edges[b]) & (distance <= edges[b + 1]) & ~np.isnan(terms)
            assert_allclose(
                found[:, b], [inside.sum(), distance[inside].sum(), terms[inside].sum()]
            )


@pytest.mark.parametrize("columns", [1, 5])
def test_radial_product_over_blocks(backend, columns, rng):
    a, b, w = rng.random((200, 2)), rng.random((400, 2)), rng.normal(size=(columns, 400))
    parts = [[0, 128], [150, 170]], [[0, 2], [2, 3]], [[5, 140], [300, 301], [100, 400]]
    blocks = Blocks(*(backend.asarray(np.array(x)) for x in parts))
    radial = pack(backend, [Term(Profile.EXPONENTIAL, 1.0, 1.0)])
    out = run(backend, "radial_product", radial, a.T, b.T, w, np.ones((200, columns)), blocks)[-1]
    kept = np.zeros((200, 400))
    kept[:128, 5:140] = kept[:128, 300] = kept[150:170, 100:] = 1
    close(out, 1 + (kept * np.exp(-cdist(a, b))) @ w.T)


@pytest.mark.parametrize(("ndim", "order"), [(1, 20), (2, 13), (3, 6)])
def test_boxes(backend, ndim, order, rng):
    places, weights = rng.uniform(-1, 1, (ndim, 150)), rng.normal(size=(2, 150))
    boxes, terms = np.array([[0, 1, 2], [1, 100, 0], [100, 150, 1]]), np.ones((150, 1))
    for along in chebvander(places, order - 1):
        terms = (terms[:, :, None] * along[:, None]).reshape(150, -1)
    moments = run(backend, "box_moments", places, weights, boxes, order, blank(3, 2, order**ndim))[
        -1
    ]
    values = run(backend, "box_values", places, moments, boxes, order, blank(150, 2))[-1]
    for first, stop, row in boxes:
        close(moments[row], weights[:, first:stop] @ terms[first:stop])
        close(values[first:stop], terms[first:stop] @ moments[row].T)


@pytest.mark.parametrize(
    ("n", "ndim", "k"),
    [(1, 1, 1), (17, 2, 17), (700, 2, 32), (300, 3, 90), (200, 4, 3), (99, 6, 5)],
)
@pytest.mark.parametrize("limited", [False, True])
def test_nearest(backend, n, ndim, k, limited, rng):
    points = np.round(rng.random((n, ndim)) ** 3, 2)  # clustered, with ties
    targets, before = rng.uniform(-0.2, 1.2, (150, ndim)), rng.integers(0, n + 1, 150)
    distance, index = map(
        to_numpy, Neighbours(backend, points)(targets, k, before if limited else None)
    )
    every = np.where(limited & (np.arange(n) >= before[:, None]), np.inf, cdist(targets, points))
    assert_allclose(distance, np.sort(every)[:, :k], rtol=1e-14)
    found = np.isfinite(distance)
    assert_allclose(np.take_along_axis(every, index, 1)[found], distance[found], rtol=1e-14)
    assert all(len(set(row[own])) == own.sum() for row, own in zip(index, found, strict=True))


def local_weights(backend, variables, ndim, noise, index, used, targets, powers, kernel, border):
    arrays = noise, index, used, targets, powers, np.ones(len(variables)), kernel, border
    systems = Systems(backend.asarray(variables), ndim, *map(backend.asarray, arrays))
    radial, count = pack(backend, [Term(Profile.EXPONENTIAL, 2.0, 0.5)]), len(index)
    outputs = blank(max(len(kernel), 1), *index.shape), blank(count), blank(count)
    return run(backend, "local_weights", radial, systems, 0.0, blank(len(noise), 0), *outputs)[1:]


@pytest.mark.parametrize("given", [0, 2])
@pytest.mark.parametrize(
    ("ndim", "p", "k", "count"),
    [(1, 0, 1, 70), (2, 1, 7, 141), (2, 3, 32, 40), (3, 4, 45, 9), (4, 1, 160, 3), (5, 2, 6, 20)],
)
def test_local_weights(backend, ndim, p, k, count, given, rng):
    points, noise, targets = (
        rng.random((ndim, 400)),
        rng.random(400) / 10,
        rng.random((ndim, count)),
    )
    index = np.array([rng.permutation(400)[:k] for _ in range(count)])
    used = np.where(rng.random(count) < 0.5, k, rng.integers(0, k + 1, count))
    points[0, index[1]] = points[0, 0] if p > 1 else points[0, index[1]]  # repeats the constant
    powers = np.eye(ndim + 1, ndim, -1, dtype=int)[:p]
    kernel, border = rng.normal(size=(given, count, k)), rng.normal(size=(p, given, count))
    weights, reduction, pivot = local_weights(
        backend, points, ndim, noise, index, used, targets, powers, kernel, border
    )
    for t, n in enumerate(used):
        x = np.vstack([points[:, index[t, :n]].T, targets[:, t]])
        basis = ((x - x[0]) ** powers[:, None]).prod(axis=2)
        solvable = n >= p and (p == 0 or np.linalg.matrix_rank(basis[:, :n]) == p)
        assert (pivot[t] > 0) == solvable
        assert not weights[:, t, n * solvable :].any()
        if solvable and n:
            covariance, rows = 2 * np.exp(-2 * cdist(x[:n], x)), basis[:, :n]
            matrix = covariance[:, :n] + np.diag(noise[index[t, :n]])
            parts = (
                (kernel[:, t, :n].T, border[..., t]) if given else (covariance[:, n:], basis[:, n:])
            )
            right = np.vstack(parts)
            solution = np.linalg.solve(
                np.block([[matrix, rows.T], [rows, np.zeros((p, p))]]), right
            )
            close(weights[:, t, :n], solution[:n].T, factor=1e5)
            assert_allclose(reduction[t], solution[:, 0] @ right[:, 0], rtol=1e-8, atol=1e-10)


def test_local_weights_meet_nearly_dependent_constraints(backend, rng):
    """One pass of Gram-Schmidt would leave them unmet by rounding times the condition number."""
    variables = rng.random((4, 60))
    variables[2:] = variables[0] + 1e-6 * variables[2:]
    index, targets = np.tile(np.arange(20), (40, 1)), variables[:, 20:]
    nothing, powers = np.empty((0, 0, 0)), np.eye(5, 4, -1, dtype=int)
    given = np.zeros(60), index, np.full(40, 20), targets, powers, nothing, nothing
    weights = local_weights(backend, variables, 2, *given)[0][0]
    assert_allclose(weights @ variables[:, :20].T, targets.T, rtol=0, atol=1e-13)


def test_sparse_product(backend, rng):
    matrix, x = sparse.csr_array(rng.normal(size=(300, 50)).round()), rng.normal(size=(50, 3))
    parts = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32), matrix.data
    for own in (x, x[:, :1]):
        out = run(backend, "sparse_product", *parts, own, blank(300, own.shape[1]))[-1]
        close(out, matrix @ own)


def earlier_rows(backend, rng, factors):
    index = (rng.random((factors, 200, 4)) * np.arange(10, 210)[:, None]).astype(np.int32)
    weights = rng.uniform(-0.1, 0.3, index.shape)
    return index, weights, path_of(backend, index, backend.asarray(weights), 10)


def test_substitute(backend, rng):
    (index,), (weights,), path = earlier_rows(backend, rng, 1)
    values, lower = rng.normal(size=(210, 3)), np.eye(210)
    np.subtract.at(lower, (np.arange(10, 210)[:, None], index), weights)
    close(run(backend, "substitute", path, values)[0], np.linalg.solve(lower, values))


@pytest.mark.parametrize("categorical", [0, 1])
def test_draw_classes(backend, categorical, rng):
    index, weights, path = earlier_rows(backend, rng, 2)
    groups, base = np.array([0, 1, 0]), np.tile([0.2, 0.3, 0.5], (200, 1))
    gain, prior = np.full((200, 3), 0.1), np.linspace(0, 1, 5 - categorical)[1:]
    known = Indicators(*map(backend.asarray, (groups, base, gain, prior)), categorical)
    uniforms, given = rng.random((200, 7)), rng.integers(0, 3, (210, 7)).astype(np.uint8)
    shares, classes = run(backend, "draw_classes", path, known, uniforms, given)
    assert_array_equal(classes[:10], given[:10])
    near, levels = classes[index[groups]], np.arange(3)[:, None, None, None]
    indicators = near == levels if categorical else near <= levels
    kriged = base.T[..., None] + 0.1 * (weights[groups][..., None] * indicators).sum(axis=2)
    edges = kriged.cumsum(axis=0) / kriged.sum(axis=0) if categorical else kriged
    ordered = (np.diff(edges, axis=0) > 0).all(axis=0)
    edges = np.concatenate([0 * edges[:1], edges, 0 * edges[:1] + 1])
    low, high = (np.take_along_axis(edges, classes[None, 10:] + k, 0)[0] for k in (0, 1))
    assert ordered.mean() > 0.9
    assert_allclose((low + shares * (high - low))[ordered], uniforms[ordered], atol=1e-12)
    assert ((shares >= 0) & (shares <= 1)).all()
