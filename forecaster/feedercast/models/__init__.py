"""The forecasters, which all have the interface in `forecaster`. `registry` names them."""
