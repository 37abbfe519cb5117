# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.stats import truncnorm

from strategies.estimation import moment_bounds, random_halves
from strategies.shortfall import Box, Ellipsoid, Moments, Problem, Shortfall, solve
from strategies.shortfall.polynomials import monomials

# %%
def three_stocks(moments: Moments) -> Problem:
    returns = [
        [0.5, 0.6, -1, 2, 1, -1],
        [-0.02, 0.2, 3, -2, -2, 1],
        [0.3, 0.3, -1.5, 1, 1, 2],
    ]
    loss = Shortfall(slopes=(0.1, 1), intercepts=(1, 0.1), level=0.6)
    return Problem(returns, Box([0, 0], [1, 1]), moments, loss)


small = solve(
    three_stocks(Moments([0.4615, 0.4883, 0.2549, 0.2299, 0.2796], [0.5147, 0.5384, 0.3067, 0.3034, 0.3358]))
)
large = solve(
    three_stocks(Moments([0.4852, 0.4894, 0.2744, 0.2463, 0.2765], [0.5107, 0.5193, 0.2999, 0.2638, 0.3089]))
)

example_1 = pd.DataFrame.from_dict(
    {
        "N = 100, paper": [3.2176, 0, 0.3333, 0.6667, ""],
        "N = 100, ours": [small.risk, *small.weights, small.status],
        "N = 600, paper": [3.1959, 0.5769, 0.2692, 0.1538, ""],
        "N = 600, ours": [large.risk, *large.weights, large.status],
    },
    orient="index",
    columns=["risk", "A", "B", "C", "status"],
)
example_1.round(4)

# %%
rng = np.random.default_rng(0)
factor = truncnorm(-2.5, 2.5, loc=0.5, scale=0.2)
trials = []
for size in (100, 600, 1000):
    for trial in range(30):
        sample = factor.rvs((size, 2), random_state=rng)
        halves = random_halves(np.arange(size), splits=3, seed=trial)
        found = solve(three_stocks(moment_bounds(monomials(sample, 2), halves)))
        trials.append({"size": size, "risk": found.risk, "status": found.status})
trials = pd.DataFrame(trials)

risks = trials.groupby("size")["risk"]
figure_1 = pd.DataFrame(
    {
        "median": risks.median(),
        "interquartile range": risks.quantile(0.75) - risks.quantile(0.25),
        "certified": trials["status"].eq("certified").groupby(trials["size"]).sum(),
    }
)
figure_1.round(4)

# %%
figure, axes = plt.subplots(figsize=(6, 3.6), layout="constrained")
axes.boxplot([each for _, each in risks], tick_labels=figure_1.index, sym="+", widths=0.5)
axes.set(title="Example 5.1: 30 trials at each size", xlabel="Sample size", ylabel="Optimal worst-case risk")
plt.show()

# %%
# fmt: off
returns = {
    "AAPL": [0.0141, 1.0008, -0.0380, -0.5000, -0.2337, -4.9797, 5.5816, 3.3308,
             -17.1760, -10.3220, -0.4373, -20.8000, 27.9150, -23.6060, -31.1210],
    "MSFT": [0.0025, 0.8397, -0.2303, -0.8592, -0.3649, -0.8987, -6.1472, -3.2933,
             -2.6637, 3.3105, -13.1730, -1.7810, 33.2040, -0.7877, -20.7270],
    "AMZN": [0.0049, 0.8515, -0.2664, -1.2320, -2.4132, -4.3281, -1.6018, 8.6433,
             -25.8650, 14.8680, -2.1372, 51.6200, -2.2458, 72.4570, 37.1640],
    "C":    [-0.0001, 1.2593, -0.4968, 0.1437, -0.1268, 2.1782, -8.1962, 7.3321,
             3.3344, 1.9698, 2.2514, -14.7650, -13.3260, 42.9830, 1.4268],
    "JPM":  [-0.0007, 1.5127, -0.4844, 0.7546, -0.5325, 0.3397, -1.1218, -5.0506,
             -15.4610, 10.6180, -15.5300, 22.4820, -19.0280, 10.8080, 1.9758],
}
covariance = 1e-3 * np.array([
    [0.4605, 0.0301, -0.0621, -0.1135],
    [0.0301, 0.1407, 0.0125, -0.0335],
    [-0.0621, 0.0125, 0.0994, 0.0237],
    [-0.1135, -0.0335, 0.0237, 0.1561],
])
lower = 1e-3 * np.array([-1.4987, -1.0721, -0.7648, -0.7738, 0.2471, -0.0236, -0.0999,
                         -0.2136, 0.1000, -0.0123, -0.0683, 0.0449, -0.0020, 0.0209])
upper = 1e-3 * np.array([3.4969, 2.3595, 1.8434, 2.6445, 0.6731, 0.0936, -0.0163,
                         0.0095, 0.1840, 0.0384, -0.0058, 0.1564, 0.0444, 0.2742])
# fmt: on
problem = Problem(
    list(returns.values()),
    Ellipsoid([0.0006, 0.0013, 0.0012, 0.0012], covariance, radius=3),
    Moments(lower, upper),
    Shortfall(slopes=(1, 0.5), intercepts=(-0.5, 2), level=1),
    assets=list(returns),
    factors=["Mkt-RF", "SMB", "HML", "RMW"],
)
solution = solve(problem)

example_2 = pd.DataFrame.from_dict(
    {
        "paper": [2.0007, 0.5902, 0, 0.4098, 0, 0, ""],
        "ours": [solution.risk, *solution.weights, solution.status],
    },
    orient="index",
    columns=["risk", *returns, "status"],
)
example_2.round(4)

# %%
case = solution.worst_case
pd.DataFrame(case.atoms, columns=problem.factors).assign(
    probability=case.probabilities, portfolio_return=case.portfolio_returns, loss_piece=case.pieces
).round(4)

# %%
def bounds_broken(atoms: np.ndarray, probabilities: np.ndarray) -> int:
    moments = probabilities @ monomials(atoms, 2)[:, 1:]
    slack = 1e-9
    return int(((moments < lower - slack) | (moments > upper + slack)).sum())


broken = {
    "paper": bounds_broken(np.array([[-0.0015, 0.0024, 0.0018, 0.0026]]), np.ones(1)),
    "ours": bounds_broken(case.atoms, case.probabilities),
}
pd.Series(broken, name=f"bounds broken, of {len(lower)}").to_frame()

# %%
print(f"Worst-case mean return: {case.probabilities @ case.portfolio_returns:.4%} a week")
