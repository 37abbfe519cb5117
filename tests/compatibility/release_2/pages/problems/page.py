from strategies.shortfall import Ellipsoid, Moments, Problem, check, solve, worst_case_risk

mean, covariance = [0.001, 0.0], [[4e-4, 5e-5], [5e-5, 1e-4]]
problem = Problem(
    returns=[[0.002, 1.2, 0.3], [0.001, 0.7, -0.4]],
    support=Ellipsoid(mean, covariance, radius=6),
    moments=Moments.delage_ye(mean, covariance, gamma1=0.01, gamma2=1.2),
    loss="cvar:0.95",
)
solution = solve(problem)
print(solution.status, solution.risk, solution.weights, solution.worst_case.atoms)
print(check(problem, solution))  # the checker again, on what the solution states
print(worst_case_risk(problem, [0.5, 0.5]).risk)
