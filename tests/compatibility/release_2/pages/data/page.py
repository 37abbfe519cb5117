import datafeeds

data = datafeeds.sample(["AAPL", "KO", "XOM"])
recent = data.select(start="2020")
mine = datafeeds.MarketData(recent.returns, recent.factors)  # frames that are aligned already
