from ._run import tune as tune
