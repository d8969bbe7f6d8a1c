"""Speed and variance on tree43, with 8,192 rays, at an optimum for level 0.9."""

import numpy as np

import gaschance as gc
from benchmarks.baseline import Baseline
from benchmarks.measure import baseline_evaluation, case, optimum, seconds, show

SEEDS = range(64)


def run():
    tree, x, baseline = case("tree43"), optimum("tree43"), baseline_evaluation()
    function, paper = (gc.ProbabilityFunction(tree, directions=d) for d in ("rotated", "sobol"))
    (value, gradient), ours = baseline(), paper.estimate(x)
    # Both estimate the same thing, or the comparison would mean nothing.
    assert abs(value - ours.probability) < 0.01
    assert np.linalg.norm(gradient - ours.gradient) < 0.1 * np.linalg.norm(gradient)

    def crude(seed=0):
        return gc.is_feasible(tree, gc.draw_loads(tree.demand, 8192, seed=seed), x).mean()

    slow, fast, plain = seconds(baseline, lambda: function.value_and_gradient(x), crude)
    show("NumPy baseline, value and gradient [ms]", 1e3 * slow)
    show("gaschance, value and gradient [ms]", 1e3 * fast)
    show("crude Monte Carlo, value only [ms]", 1e3 * plain)
    show("speed against the baseline", slow / fast, least=50)

    estimators = {
        "crude Monte Carlo": crude,
        "random rays": lambda seed: gc.ProbabilityFunction(tree, 8192, seed, directions="random")(
            x
        ),
        "the paper's scheme": lambda seed: Baseline(tree, 8192, seed).value_and_gradient(x)[0],
        "the default": lambda seed: gc.ProbabilityFunction(tree, 8192, seed)(x),
    }
    spreads = {name: np.std([f(seed) for seed in SEEDS], ddof=1) for name, f in estimators.items()}
    for name, spread in spreads.items():
        show(f"standard deviation over {len(SEEDS)} seeds, {name}", spread)
    gain = (spreads["the paper's scheme"] / spreads["the default"]) ** 2
    show("variance of the paper's scheme over the default's", gain, least=50)
    show("speed at equal accuracy", gain * slow / fast, least=2500)
