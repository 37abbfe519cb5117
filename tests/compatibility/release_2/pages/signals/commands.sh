drofolio run --prices prices/ --signal value=book_to_price.csv --signal size=caps.xlsx --members index.csv
