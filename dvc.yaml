# The study. Each stage is papermill on one notebook, which sees only the parameters listed here.
# It lists all the code that it imports, which a test checks. A change there reruns it, but a model is
# refitted only if its own code changed.
# The engine is papermill's own, and also clears timings and paths from the executed copy.
vars:
- python: python # one that has feedercast installed

stages:
  own_file: # notices changes to the files under `own` in params.yaml, if there are any
    foreach: ${own}
    do:
      cmd: ${python} -m nngp_study track ${key}
      deps: ["${item}"]
      outs:
      - data/own/${key}.sha256: &keep {cache: false, persist: true} # a failed run deletes nothing

  # The paper: `make paper`, or `dvc repro overview claims`.

  overview:
    cmd: ${python} -m papermill notebooks/00_overview.ipynb notebooks/executed/00_overview.ipynb -p stage overview --engine feedercast
    deps: [notebooks/00_overview.ipynb, src, forecaster/feedercast]
    outs:
    - notebooks/executed/00_overview.ipynb: *keep
    - figures/fig1_schematic.png: *keep
    - figures/fig1_schematic.pdf: *keep

  loads:
    cmd: ${python} -m papermill notebooks/01_data.ipynb notebooks/executed/01_data.ipynb -p stage loads --engine feedercast
    params: [own, reader, data]
    deps: [notebooks/01_data.ipynb, data/own, src, forecaster/feedercast]
    outs:
    - notebooks/executed/01_data.ipynb: *keep
    - data/loads: *keep

  power_flow:
    cmd: ${python} -m papermill notebooks/02_power_flow.ipynb notebooks/executed/02_power_flow.ipynb -p stage power_flow --engine feedercast
    params: [own, power_flow]
    deps: [notebooks/02_power_flow.ipynb, data/own, data/loads, src, forecaster/feedercast]
    outs:
    - notebooks/executed/02_power_flow.ipynb: *keep
    - data/power_flow: *keep

  sensitivity:
    cmd: ${python} -m papermill notebooks/03_sensitivity.ipynb notebooks/executed/03_sensitivity.ipynb -p stage sensitivity --engine feedercast
    params: [own, test, nngp, nigp, gsa, table1, igp]
    deps: [notebooks/03_sensitivity.ipynb, data/own, data/loads, data/power_flow, src, forecaster/feedercast]
    outs:
    - notebooks/executed/03_sensitivity.ipynb: *keep
    - data/sensitivity: *keep
    - figures/table1_sobol.csv: *keep
    - figures/table1_sobol.md: *keep
    - figures/neighbours.csv: *keep
    - figures/neighbours.md: *keep

  nngp_nigp:
    # DVC overlooks the order of a mapping, but not that of a command.
    cmd: echo Tuning ${tuning.grid} && ${python} -m papermill notebooks/04_nngp_nigp.ipynb notebooks/executed/04_nngp_nigp.ipynb -p stage nngp_nigp --engine feedercast
    params: [test, nngp, nigp, tuning]
    deps: [notebooks/04_nngp_nigp.ipynb, data/loads, data/power_flow, data/sensitivity, src, forecaster/feedercast]
    outs:
    - notebooks/executed/04_nngp_nigp.ipynb: *keep
    - data/nngp_nigp: *keep
    - figures/nngp_nigp_scores.csv: *keep
    - figures/nngp_nigp_scores.md: *keep

  baselines:
    cmd: ${python} -m papermill notebooks/05_baselines.ipynb notebooks/executed/05_baselines.ipynb -p stage baselines --engine feedercast
    params: [test, nigp, igp, sarima]
    deps: [notebooks/05_baselines.ipynb, data/loads, data/power_flow, data/sensitivity, src, forecaster/feedercast]
    outs:
    - notebooks/executed/05_baselines.ipynb: *keep
    - data/baselines: *keep

  scores:
    cmd: ${python} -m papermill notebooks/07_scores.ipynb notebooks/executed/07_scores.ipynb -p stage scores --engine feedercast
    deps: [notebooks/07_scores.ipynb, data/loads, data/power_flow, data/sensitivity, data/nngp_nigp, data/baselines, src, forecaster/feedercast]
    outs:
    - notebooks/executed/07_scores.ipynb: *keep
    - data/scores: *keep
    - figures/fig2_mape.png: *keep
    - figures/fig2_mape.pdf: *keep
    - figures/fig3_coverage.png: *keep
    - figures/fig3_coverage.pdf: *keep
    - figures/fig4_intervals.png: *keep
    - figures/fig4_intervals.pdf: *keep
    - figures/paper_scores.csv: *keep
    - figures/paper_scores.md: *keep
    - results/daily_scores.parquet: *keep
    metrics:
    - results/paper_metrics.json: *keep

  controls:
    cmd: ${python} -m papermill notebooks/07c_controls.ipynb notebooks/executed/07c_controls.ipynb -p stage controls --engine feedercast
    params: [controls, ablation, bootstrap]
    deps: [notebooks/07c_controls.ipynb, data/loads, data/power_flow, data/sensitivity, data/nngp_nigp, data/baselines, src, forecaster/feedercast]
    outs:
    - notebooks/executed/07c_controls.ipynb: *keep
    - data/controls: *keep
    - figures/controls.png: *keep
    - figures/controls.pdf: *keep
    - figures/controls.csv: *keep
    - figures/controls.md: *keep
    - figures/controls_by_data.csv: *keep
    - figures/controls_by_data.md: *keep
    - figures/controls_derivation.png: *keep
    - figures/controls_derivation.pdf: *keep
    - figures/controls_check.csv: *keep
    - figures/controls_check.md: *keep

  timing:
    cmd: ${python} -m papermill notebooks/08_timing.ipynb notebooks/executed/08_timing.ipynb -p stage timing --engine feedercast
    params: [test, timing]
    deps: [notebooks/08_timing.ipynb, data/loads, data/power_flow, data/sensitivity, data/nngp_nigp, src, forecaster/feedercast]
    outs:
    - notebooks/executed/08_timing.ipynb: *keep
    - data/timing: *keep
    - figures/table2_timing.csv: *keep
    - figures/table2_timing.md: *keep

  claims: # also writes a first results/claims.json and .md, which `firmness` completes
    cmd: ${python} -m papermill notebooks/10_claims.ipynb notebooks/executed/10_claims.ipynb -p stage claims --engine feedercast
    params: [test, claims, bootstrap]
    deps: [notebooks/10_claims.ipynb, data/loads, data/sensitivity, data/scores, data/controls, data/timing, src, forecaster/feedercast]
    outs:
    - notebooks/executed/10_claims.ipynb: *keep
    - data/claims: *keep
    - figures/own_models.csv: *keep
    - figures/own_models.md: *keep
    - figures/claims_by_case.png: *keep
    - figures/claims_by_case.pdf: *keep
    - results/verdicts.json: *keep
    - results/verdicts.md: *keep
    - results/further_claims.json: *keep
    - results/further_claims.md: *keep

  # How firm the verdicts are.

  alternatives:
    cmd: ${python} -m papermill notebooks/11_alternatives.ipynb notebooks/executed/11_alternatives.ipynb -p stage alternatives --engine feedercast
    params: [own, power_flow, test, nngp, nigp, gsa, tuning, igp, sarima, alternatives]
    deps: [notebooks/11_alternatives.ipynb, notebooks/04_nngp_nigp.ipynb, data/own, data/loads, data/power_flow, data/sensitivity, data/nngp_nigp, src, forecaster/feedercast]
    outs:
    - notebooks/executed/11_alternatives.ipynb: *keep
    - data/alternatives: *keep
    - figures/alternatives.png: *keep
    - figures/alternatives.pdf: *keep
    - figures/alternatives.csv: *keep
    - figures/alternatives.md: *keep

  firmness:
    cmd: ${python} -m papermill notebooks/11b_firmness.ipynb notebooks/executed/11b_firmness.ipynb -p stage firmness --engine feedercast
    params: [test, claims, bootstrap]
    deps: [notebooks/11b_firmness.ipynb, notebooks/10_claims.ipynb, data/scores, data/timing, data/claims, data/alternatives, src, forecaster/feedercast]
    outs:
    - notebooks/executed/11b_firmness.ipynb: *keep
    - figures/firmness.png: *keep
    - figures/firmness.pdf: *keep
    - results/claims.json: *keep
    - results/claims.md: *keep

  # Beyond the paper.

  rivals:
    cmd: ${python} -m papermill notebooks/05b_rivals.ipynb notebooks/executed/05b_rivals.ipynb -p stage rivals --engine feedercast
    params: [test, lightgbm]
    deps: [notebooks/05b_rivals.ipynb, data/loads, data/power_flow, data/sensitivity, data/baselines, src, forecaster/feedercast]
    outs:
    - notebooks/executed/05b_rivals.ipynb: *keep
    - data/rivals: *keep

  joint:
    cmd: ${python} -m papermill notebooks/06_joint.ipynb notebooks/executed/06_joint.ipynb -p stage joint --engine feedercast
    params: [test, joint]
    deps: [notebooks/06_joint.ipynb, data/loads, data/power_flow, data/sensitivity, data/nngp_nigp, src, forecaster/feedercast]
    outs:
    - notebooks/executed/06_joint.ipynb: *keep
    - data/joint: *keep

  ranking:
    cmd: ${python} -m papermill notebooks/07b_ranking.ipynb notebooks/executed/07b_ranking.ipynb -p stage ranking --engine feedercast
    params: [bootstrap]
    deps: [notebooks/07b_ranking.ipynb, data/loads, data/power_flow, data/sensitivity, data/nngp_nigp, data/rivals, data/joint, src, forecaster/feedercast]
    outs:
    - notebooks/executed/07b_ranking.ipynb: *keep
    - data/ranking: *keep
    - figures/ranking.png: *keep
    - figures/ranking.pdf: *keep
    - figures/reliability.png: *keep
    - figures/reliability.pdf: *keep
    - figures/coverage_by_time.png: *keep
    - figures/coverage_by_time.pdf: *keep
    - figures/scores.csv: *keep
    - figures/scores.md: *keep
    - figures/headline.csv: *keep
    - figures/headline.md: *keep
    - figures/joint_rivals.csv: *keep
    - figures/joint_rivals.md: *keep
    metrics:
    - results/metrics.json: *keep

  ablation:
    cmd: ${python} -m papermill notebooks/09_ablation.ipynb notebooks/executed/09_ablation.ipynb -p stage ablation --engine feedercast
    params: [joint, ablation]
    deps: [notebooks/09_ablation.ipynb, data/loads, data/power_flow, data/sensitivity, data/nngp_nigp, data/controls, src, forecaster/feedercast]
    outs:
    - notebooks/executed/09_ablation.ipynb: *keep
    - data/ablation: *keep
    - figures/ablation.png: *keep
    - figures/ablation.pdf: *keep
    - figures/angle_noise.png: *keep
    - figures/angle_noise.pdf: *keep
    - figures/ablation.csv: *keep
    - figures/ablation.md: *keep
    - figures/angle_noise.csv: *keep
    - figures/angle_noise.md: *keep

  late_meter:
    cmd: ${python} -m papermill notebooks/09b_late_meter.ipynb notebooks/executed/09b_late_meter.ipynb -p stage late_meter --engine feedercast
    params: [joint, sarima, claims, late_meter]
    deps: [notebooks/09b_late_meter.ipynb, data/loads, data/power_flow, data/sensitivity, data/nngp_nigp, src, forecaster/feedercast]
    outs:
    - notebooks/executed/09b_late_meter.ipynb: *keep
    - data/late_meter: *keep
    - figures/late_meter.png: *keep
    - figures/late_meter.pdf: *keep
    - figures/late_meter.csv: *keep
    - figures/late_meter.md: *keep

  ahead:
    cmd: ${python} -m papermill notebooks/12_ahead.ipynb notebooks/executed/12_ahead.ipynb -p stage ahead --engine feedercast
    params: [own, reader, data, test, sarima, lightgbm, ahead]
    deps: [notebooks/12_ahead.ipynb, data/own, data/loads, src, forecaster/feedercast]
    outs:
    - notebooks/executed/12_ahead.ipynb: *keep
    - data/ahead: *keep
    - figures/ahead_members.png: *keep
    - figures/ahead_members.pdf: *keep
    - figures/ahead_leads.png: *keep
    - figures/ahead_leads.pdf: *keep
    - figures/ahead_days.png: *keep
    - figures/ahead_days.pdf: *keep
    - figures/ahead_scores.csv: *keep
    - figures/ahead_scores.md: *keep
    - figures/ahead_rivals.csv: *keep
    - figures/ahead_rivals.md: *keep
    - figures/ahead_weather.csv: *keep
    - figures/ahead_weather.md: *keep
    - figures/ahead_steps.csv: *keep
    - figures/ahead_steps.md: *keep
    - figures/ahead_quarters.png: *keep
    - figures/ahead_quarters.pdf: *keep

  risk:
    cmd: ${python} -m papermill notebooks/13_risk.ipynb notebooks/executed/13_risk.ipynb -p stage risk --engine feedercast
    params: [own, test, risk, bootstrap]
    deps: [notebooks/13_risk.ipynb, data/own, data/loads, src, forecaster/feedercast]
    outs:
    - notebooks/executed/13_risk.ipynb: *keep
    - data/risk: *keep
    - figures/risk_reliability.png: *keep
    - figures/risk_reliability.pdf: *keep
    - figures/risk_daily_reliability.png: *keep
    - figures/risk_daily_reliability.pdf: *keep
    - figures/risk_daily_trust.csv: *keep
    - figures/risk_daily_trust.md: *keep
    - figures/risk_day.png: *keep
    - figures/risk_day.pdf: *keep
    - figures/risk_scores.csv: *keep
    - figures/risk_scores.md: *keep
    - figures/risk_trust.csv: *keep
    - figures/risk_trust.md: *keep
    - figures/risk_totals.csv: *keep
    - figures/risk_totals.md: *keep

plots:
- figures/headline.csv: {template: bar_horizontal_sorted, x: pinball loss, y: model, title: Pinball loss over persistence's}
- figures/ranking.png
- figures/fig2_mape.png
- figures/fig3_coverage.png
- figures/fig4_intervals.png
- figures/controls.png
- figures/ablation.png
- figures/firmness.png
