# The forecaster's experiments, which start from the study's tables. Run them from the top folder,
# with `make forecaster` or `dvc repro forecaster/dvc.yaml`.
vars:
- python: python # one that has feedercast installed
stages:
  rivals:
    wdir: ..
    cmd: ${python} -m papermill forecaster/notebooks/01_rivals.ipynb forecaster/notebooks/executed/01_rivals.ipynb -p stage rivals --engine feedercast
    params: [size, test, {forecaster/params.yaml: [lightgbm]}]
    deps: [forecaster/notebooks/01_rivals.ipynb, data/loads, data/power_flow, data/sensitivity, data/baselines, src, forecaster/feedercast]
    outs:
    - forecaster/notebooks/executed/01_rivals.ipynb: &keep {cache: false, persist: true} # a failed run deletes nothing
    - data/rivals: *keep
  joint:
    wdir: ..
    cmd: ${python} -m papermill forecaster/notebooks/02_joint.ipynb forecaster/notebooks/executed/02_joint.ipynb -p stage joint --engine feedercast
    params: [size, test, {forecaster/params.yaml: [joint]}]
    deps: [forecaster/notebooks/02_joint.ipynb, data/loads, data/power_flow, data/sensitivity, data/nngp_nigp, src, forecaster/feedercast]
    outs:
    - forecaster/notebooks/executed/02_joint.ipynb: *keep
    - data/joint: *keep
  ranking:
    wdir: ..
    cmd: ${python} -m papermill forecaster/notebooks/03_ranking.ipynb forecaster/notebooks/executed/03_ranking.ipynb -p stage ranking --engine feedercast
    params: [size, bootstrap]
    deps: [forecaster/notebooks/03_ranking.ipynb, data/loads, data/power_flow, data/sensitivity, data/nngp_nigp, data/rivals, data/joint, src, forecaster/feedercast]
    outs:
    - forecaster/notebooks/executed/03_ranking.ipynb: *keep
    - data/ranking: *keep
    - forecaster/figures/ranking.png: *keep
    - forecaster/figures/ranking.pdf: *keep
    - forecaster/figures/reliability.png: *keep
    - forecaster/figures/reliability.pdf: *keep
    - forecaster/figures/coverage_by_time.png: *keep
    - forecaster/figures/coverage_by_time.pdf: *keep
    - forecaster/figures/scores.csv: *keep
    - forecaster/figures/scores.md: *keep
    - forecaster/figures/headline.csv: *keep
    - forecaster/figures/headline.md: *keep
    - forecaster/figures/joint_rivals.csv: *keep
    - forecaster/figures/joint_rivals.md: *keep
    metrics:
    - forecaster/results/metrics.json: *keep
  ablation:
    wdir: ..
    cmd: ${python} -m papermill forecaster/notebooks/04_ablation.ipynb forecaster/notebooks/executed/04_ablation.ipynb -p stage ablation --engine feedercast
    params: [size, controls, {forecaster/params.yaml: [joint, ablation]}]
    deps: [forecaster/notebooks/04_ablation.ipynb, data/loads, data/power_flow, data/sensitivity, data/nngp_nigp, data/controls, src, forecaster/feedercast]
    outs:
    - forecaster/notebooks/executed/04_ablation.ipynb: *keep
    - data/ablation: *keep
    - forecaster/figures/ablation.png: *keep
    - forecaster/figures/ablation.pdf: *keep
    - forecaster/figures/ablation.csv: *keep
    - forecaster/figures/ablation.md: *keep
  late_meter:
    wdir: ..
    cmd: ${python} -m papermill forecaster/notebooks/05_late_meter.ipynb forecaster/notebooks/executed/05_late_meter.ipynb -p stage late_meter --engine feedercast
    params: [size, sarima, claims, {forecaster/params.yaml: [joint, late_meter]}]
    deps: [forecaster/notebooks/05_late_meter.ipynb, data/loads, data/power_flow, data/sensitivity, data/nngp_nigp, src, forecaster/feedercast]
    outs:
    - forecaster/notebooks/executed/05_late_meter.ipynb: *keep
    - data/late_meter: *keep
    - forecaster/figures/late_meter.png: *keep
    - forecaster/figures/late_meter.pdf: *keep
    - forecaster/figures/late_meter.csv: *keep
    - forecaster/figures/late_meter.md: *keep
  ahead:
    wdir: ..
    cmd: ${python} -m papermill forecaster/notebooks/06_ahead.ipynb forecaster/notebooks/executed/06_ahead.ipynb -p stage ahead --engine feedercast
    params: [size, own, reader, data, test, sarima, {forecaster/params.yaml: [lightgbm, ahead]}]
    deps: [forecaster/notebooks/06_ahead.ipynb, data/own, data/loads, src, forecaster/feedercast]
    outs:
    - forecaster/notebooks/executed/06_ahead.ipynb: *keep
    - data/ahead: *keep
    - forecaster/figures/ahead_members.png: *keep
    - forecaster/figures/ahead_members.pdf: *keep
    - forecaster/figures/ahead_leads.png: *keep
    - forecaster/figures/ahead_leads.pdf: *keep
    - forecaster/figures/ahead_days.png: *keep
    - forecaster/figures/ahead_days.pdf: *keep
    - forecaster/figures/ahead_scores.csv: *keep
    - forecaster/figures/ahead_scores.md: *keep
    - forecaster/figures/ahead_rivals.csv: *keep
    - forecaster/figures/ahead_rivals.md: *keep
    - forecaster/figures/ahead_weather.csv: *keep
    - forecaster/figures/ahead_weather.md: *keep
    - forecaster/figures/ahead_steps.csv: *keep
    - forecaster/figures/ahead_steps.md: *keep
    - forecaster/figures/ahead_quarters.png: *keep
    - forecaster/figures/ahead_quarters.pdf: *keep
  risk:
    wdir: ..
    cmd: ${python} -m papermill forecaster/notebooks/07_risk.ipynb forecaster/notebooks/executed/07_risk.ipynb -p stage risk --engine feedercast
    params: [size, own, test, bootstrap, {forecaster/params.yaml: [risk]}]
    deps: [forecaster/notebooks/07_risk.ipynb, data/own, data/loads, src, forecaster/feedercast]
    outs:
    - forecaster/notebooks/executed/07_risk.ipynb: *keep
    - data/risk: *keep
    - forecaster/figures/risk_reliability.png: *keep
    - forecaster/figures/risk_reliability.pdf: *keep
    - forecaster/figures/risk_daily_reliability.png: *keep
    - forecaster/figures/risk_daily_reliability.pdf: *keep
    - forecaster/figures/risk_daily_trust.csv: *keep
    - forecaster/figures/risk_daily_trust.md: *keep
    - forecaster/figures/risk_day.png: *keep
    - forecaster/figures/risk_day.pdf: *keep
    - forecaster/figures/risk_scores.csv: *keep
    - forecaster/figures/risk_scores.md: *keep
    - forecaster/figures/risk_trust.csv: *keep
    - forecaster/figures/risk_trust.md: *keep
    - forecaster/figures/risk_totals.csv: *keep
    - forecaster/figures/risk_totals.md: *keep
plots:
- figures/headline.csv: {template: bar_horizontal_sorted, x: pinball loss, y: model, title: Pinball loss over persistence's}
- figures/ranking.png
- figures/ablation.png
