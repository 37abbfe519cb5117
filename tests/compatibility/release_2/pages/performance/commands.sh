dask scheduler --host 127.0.0.1 --port 8786
dask worker tcp://127.0.0.1:8786 --nworkers 4 --nthreads 1        # on each machine
drofolio sweep study.toml --scheduler tcp://127.0.0.1:8786
