"""The command line: parse, call the library, print. Installed as gpu_mclp._cli."""
