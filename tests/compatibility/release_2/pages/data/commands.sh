drofolio data --prices prices/ --factors F-F_Research_Data_5_Factors_2x3_daily_CSV.zip
