drofolio run --strategy mine.py:Momentum:lookback=52,count=2 --strategy mine.py:calmest:label=calm

drofolio strategies
