"""The blocks of a loop's signal path. `LoopBank` lists them in order, and `block.py` says how."""
