"""Users' case files and pandapower networks, and their meters and limits."""
