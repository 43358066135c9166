"""One forecaster a file, all with the interface in `base`. `registry` names them."""
