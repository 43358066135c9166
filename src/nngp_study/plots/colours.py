"""Each model's colour and label."""

# After Okabe and Ito's palette, which stays distinct under common colour blindness.
COLOURS = {
    "nngp_nigp": "#D55E00",
    "nngp_nigp_no_gsa": "#F0AE80",
    "plain_gp": "#333333",
    "igp": "#CC79A7",
    "sarima": "#009E73",
    "sarima_no_seasonal_ma": "#7FCEB9",
    "persistence": "#666666",
    "yesterday": "#BBBBBB",
}
LABELS = {
    "nngp_nigp": "NNGP-NIGP",
    "nngp_nigp_no_gsa": "NNGP-NIGP, no GSA",
    "plain_gp": "Without propagation",
    "igp": "IGP",
    "sarima": "SARIMA",
    "sarima_no_seasonal_ma": "SARIMA, no seasonal MA",
    "persistence": "Persistence",
    "yesterday": "Yesterday",
}
