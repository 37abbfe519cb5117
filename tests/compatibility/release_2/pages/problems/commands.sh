drofolio solve examples/problems/example-5.2.json
drofolio solve examples/problems/example-5.2.json --weights AAPL=0.5,MSFT=0.5    # the risk of what you hold
