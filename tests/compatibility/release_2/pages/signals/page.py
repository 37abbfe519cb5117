import pandas as pd

import datafeeds

returns = datafeeds.sample(["AAPL", "KO"]).returns
momentum = returns.rolling(52).sum()
spells = pd.DataFrame({"asset": ["AAPL", "KO"], "start": [None, "2016-03-18"], "end": None})

data = datafeeds.load(returns=returns, signals={"momentum": momentum}, members=spells)
data.signals["momentum"].tail()  # the rows and columns of data.returns
data.members.sum(axis=1)
