# The replication. Each stage is papermill on one notebook, which sees only the parameters listed.
# The engine is papermill's own, and also clears timings and paths from the executed copy.
vars:
- python: python # one that has feedercast installed
stages:
  own_file: # notices changes to the files under `own` in params.yaml, if there are any
    foreach: ${own}
    do:
      cmd: ${python} -m nngp_study ${key}
      always_changed: true
      outs:
      - data/own/${key}.sha256: &keep {cache: false, persist: true} # a failed run deletes nothing
  overview:
    cmd: ${python} -m papermill notebooks/00_overview.ipynb notebooks/executed/00_overview.ipynb -p stage overview --engine feedercast
    params: [size]
    deps: [notebooks/00_overview.ipynb, src]
    outs:
    - notebooks/executed/00_overview.ipynb: *keep
    - figures/fig1_schematic.png: *keep
    - figures/fig1_schematic.pdf: *keep
  loads:
    cmd: ${python} -m papermill notebooks/01_data.ipynb notebooks/executed/01_data.ipynb -p stage loads --engine feedercast
    params: [size, own, reader, data]
    deps: [notebooks/01_data.ipynb, data/own, src]
    outs:
    - notebooks/executed/01_data.ipynb: *keep
    - data/loads: *keep
  power_flow:
    cmd: ${python} -m papermill notebooks/02_power_flow.ipynb notebooks/executed/02_power_flow.ipynb -p stage power_flow --engine feedercast
    params: [size, own, power_flow]
    deps: [notebooks/02_power_flow.ipynb, data/own, data/loads, src]
    outs:
    - notebooks/executed/02_power_flow.ipynb: *keep
    - data/power_flow: *keep
  sensitivity:
    cmd: ${python} -m papermill notebooks/03_sensitivity.ipynb notebooks/executed/03_sensitivity.ipynb -p stage sensitivity --engine feedercast
    params: [size, own, test, nngp, nigp, gsa, table1, igp]
    deps: [notebooks/03_sensitivity.ipynb, data/own, data/loads, data/power_flow, src]
    outs:
    - notebooks/executed/03_sensitivity.ipynb: *keep
    - data/sensitivity: *keep
    - figures/table1_sobol.csv: *keep
    - figures/table1_sobol.md: *keep
    - figures/inputs_kept.csv: *keep
    - figures/inputs_kept.md: *keep
    - figures/neighbours.csv: *keep
    - figures/neighbours.md: *keep
  nngp_nigp:
    # DVC overlooks the order of a mapping, but not that of a command.
    cmd: echo Tuning ${tuning.grid} && ${python} -m papermill notebooks/04_nngp_nigp.ipynb notebooks/executed/04_nngp_nigp.ipynb -p stage nngp_nigp --engine feedercast
    params: [size, test, nngp, nigp, tuning]
    deps: [notebooks/04_nngp_nigp.ipynb, data/loads, data/power_flow, data/sensitivity, src]
    outs:
    - notebooks/executed/04_nngp_nigp.ipynb: *keep
    - data/nngp_nigp: *keep
    - figures/tuned_settings.csv: *keep
    - figures/tuned_settings.md: *keep
    - figures/nngp_nigp_scores.csv: *keep
    - figures/nngp_nigp_scores.md: *keep
  baselines:
    cmd: ${python} -m papermill notebooks/05_baselines.ipynb notebooks/executed/05_baselines.ipynb -p stage baselines --engine feedercast
    params: [size, test, nigp, igp, sarima]
    deps: [notebooks/05_baselines.ipynb, data/loads, data/power_flow, data/sensitivity, src]
    outs:
    - notebooks/executed/05_baselines.ipynb: *keep
    - data/baselines: *keep
  controls:
    cmd: ${python} -m papermill notebooks/06_controls.ipynb notebooks/executed/06_controls.ipynb -p stage controls --engine feedercast
    params: [size, controls, bootstrap]
    deps: [notebooks/06_controls.ipynb, data/loads, data/power_flow, data/sensitivity, data/nngp_nigp, data/baselines, src]
    outs:
    - notebooks/executed/06_controls.ipynb: *keep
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
  scores:
    cmd: ${python} -m papermill notebooks/07_scores.ipynb notebooks/executed/07_scores.ipynb -p stage scores --engine feedercast
    params: [size]
    deps: [notebooks/07_scores.ipynb, data/loads, data/power_flow, data/sensitivity, data/nngp_nigp, data/baselines, src]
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
  timing:
    cmd: ${python} -m papermill notebooks/08_timing.ipynb notebooks/executed/08_timing.ipynb -p stage timing --engine feedercast
    params: [size, test, timing]
    deps: [notebooks/08_timing.ipynb, data/loads, data/power_flow, data/sensitivity, data/nngp_nigp, src]
    outs:
    - notebooks/executed/08_timing.ipynb: *keep
    - data/timing: *keep
    - figures/table2_timing.csv: *keep
    - figures/table2_timing.md: *keep
  repair:
    cmd: ${python} -m papermill notebooks/09_repair.ipynb notebooks/executed/09_repair.ipynb -p stage repair --engine feedercast
    params: [size, test, tuning, sarima, controls, repair, alternatives, bootstrap]
    deps: [notebooks/09_repair.ipynb, data/loads, data/power_flow, data/sensitivity, data/nngp_nigp, data/baselines, src]
    outs:
    - notebooks/executed/09_repair.ipynb: *keep
    - data/repair: *keep
    - figures/repair.png: *keep
    - figures/repair.pdf: *keep
    - figures/repair.csv: *keep
    - figures/repair.md: *keep
    - figures/repair_settings.csv: *keep
    - figures/repair_settings.md: *keep
    - figures/repair_noise.csv: *keep
    - figures/repair_noise.md: *keep
    - figures/repair_split.csv: *keep
    - figures/repair_split.md: *keep
  claims:
    cmd: ${python} -m papermill notebooks/10_claims.ipynb notebooks/executed/10_claims.ipynb -p stage claims --engine feedercast
    params: [size, test, claims, bootstrap]
    deps: [notebooks/10_claims.ipynb, data/loads, data/sensitivity, data/controls, data/scores, data/timing, src]
    outs:
    - notebooks/executed/10_claims.ipynb: *keep
    - data/claims: *keep
    - figures/own_models.csv: *keep
    - figures/own_models.md: *keep
    - figures/claims_by_case.png: *keep
    - figures/claims_by_case.pdf: *keep
    - results/summary.json: *keep
    - results/summary.md: *keep
    - results/verdicts.json: *keep
    - results/verdicts.md: *keep
    - results/further_claims.json: *keep
    - results/further_claims.md: *keep
  alternatives:
    cmd: ${python} -m papermill notebooks/11_alternatives.ipynb notebooks/executed/11_alternatives.ipynb -p stage alternatives --engine feedercast
    params: [size, own, power_flow, test, nngp, nigp, gsa, tuning, igp, sarima, alternatives, claims, bootstrap]
    deps: [notebooks/11_alternatives.ipynb, data/own, data/loads, data/power_flow, data/sensitivity, data/nngp_nigp, data/scores, data/timing, data/claims, src]
    outs:
    - notebooks/executed/11_alternatives.ipynb: *keep
    - data/alternatives: *keep
    - figures/alternatives.png: *keep
    - figures/alternatives.pdf: *keep
    - figures/alternatives.csv: *keep
    - figures/alternatives.md: *keep
    - figures/output_noise.csv: *keep
    - figures/output_noise.md: *keep
    - figures/firmness.png: *keep
    - figures/firmness.pdf: *keep
    - figures/angle_noise.png: *keep
    - figures/angle_noise.pdf: *keep
    - figures/angle_noise.csv: *keep
    - figures/angle_noise.md: *keep
    - results/claims.json: *keep
    - results/claims.md: *keep
plots:
- figures/fig2_mape.png
- figures/fig3_coverage.png
- figures/fig4_intervals.png
- figures/controls.png
- figures/repair.png
- figures/firmness.png
