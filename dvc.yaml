# The study. Each stage executes one notebook, and lists the code and parameters that it reads.
# A stage sees no other parameters, and tests/test_pipeline.py checks its list of code.
stages:
  own_file: # notices changes to the files under `own` in params.yaml, if there are any
    foreach: ${own}
    do:
      cmd: python -m feedercast.study track ${key}
      deps:
      - ${item}
      outs:
      - data/own/${key}.sha256: &keep {cache: false, persist: true} # a failed run deletes nothing

  overview:
    cmd: python -m feedercast.study run overview notebooks/00_overview.ipynb
    deps:
    - notebooks/00_overview.ipynb
    - src/feedercast/errors.py
    - src/feedercast/files.py
    - src/feedercast/fingerprint.py
    - src/feedercast/plots/saving.py
    - src/feedercast/plots/schematic.py
    - src/feedercast/plots/style.py
    - src/feedercast/runner.py
    - src/feedercast/study/params.py
    - src/feedercast/study/publish.py
    - src/feedercast/study/workspace.py
    outs:
    - notebooks/executed/00_overview.ipynb: *keep
    - figures/fig1_schematic.png: *keep
    - figures/fig1_schematic.pdf: *keep

  loads:
    cmd: python -m feedercast.study run loads notebooks/01_data.ipynb
    params: [own, reader, data]
    deps:
    - notebooks/01_data.ipynb
    - data/own
    - src/feedercast/arrays.py
    - src/feedercast/data
    - src/feedercast/errors.py
    - src/feedercast/files.py
    - src/feedercast/fingerprint.py
    - src/feedercast/grid/casefile.py
    - src/feedercast/grid/feeders.py
    - src/feedercast/grid/ieee123.py
    - src/feedercast/grid/layout.py
    - src/feedercast/grid/matlab_expression.py
    - src/feedercast/grid/matpower_text.py
    - src/feedercast/grid/network.py
    - src/feedercast/grid/pypower_text.py
    - src/feedercast/histories.py
    - src/feedercast/meters
    - src/feedercast/models/base.py
    - src/feedercast/plots/feeder.py
    - src/feedercast/plots/inputs.py
    - src/feedercast/plots/saving.py
    - src/feedercast/plots/style.py
    - src/feedercast/runner.py
    - src/feedercast/study/feeders.py
    - src/feedercast/study/loads.py
    - src/feedercast/study/own.py
    - src/feedercast/study/params.py
    - src/feedercast/study/publish.py
    - src/feedercast/study/workspace.py
    outs:
    - notebooks/executed/01_data.ipynb: *keep
    - data/loads: *keep

  power_flow:
    cmd: python -m feedercast.study run power_flow notebooks/02_power_flow.ipynb
    params: [own, power_flow]
    deps:
    - notebooks/02_power_flow.ipynb
    - data/own
    - data/loads
    - src/feedercast/arrays.py
    - src/feedercast/data
    - src/feedercast/errors.py
    - src/feedercast/files.py
    - src/feedercast/fingerprint.py
    - src/feedercast/grid
    - src/feedercast/histories.py
    - src/feedercast/meters
    - src/feedercast/models/base.py
    - src/feedercast/plots/feeder.py
    - src/feedercast/plots/inputs.py
    - src/feedercast/plots/saving.py
    - src/feedercast/plots/style.py
    - src/feedercast/runner.py
    - src/feedercast/study/feeders.py
    - src/feedercast/study/own.py
    - src/feedercast/study/params.py
    - src/feedercast/study/power_flow.py
    - src/feedercast/study/publish.py
    - src/feedercast/study/workspace.py
    outs:
    - notebooks/executed/02_power_flow.ipynb: *keep
    - data/power_flow: *keep

  sensitivity:
    cmd: python -m feedercast.study run sensitivity notebooks/03_sensitivity.ipynb
    params: [own, test, nngp, nigp, gsa]
    deps:
    - notebooks/03_sensitivity.ipynb
    - data/own
    - data/loads
    - data/power_flow
    - src/feedercast/arrays.py
    - src/feedercast/data/sources.py
    - src/feedercast/errors.py
    - src/feedercast/files.py
    - src/feedercast/fingerprint.py
    - src/feedercast/gp
    - src/feedercast/grid/casefile.py
    - src/feedercast/grid/feeders.py
    - src/feedercast/grid/ieee123.py
    - src/feedercast/grid/layout.py
    - src/feedercast/grid/matlab_expression.py
    - src/feedercast/grid/matpower_text.py
    - src/feedercast/grid/network.py
    - src/feedercast/grid/pypower_text.py
    - src/feedercast/histories.py
    - src/feedercast/models/base.py
    - src/feedercast/models/nngp_nigp.py
    - src/feedercast/models/stage1.py
    - src/feedercast/models/stage2.py
    - src/feedercast/plots/feeder.py
    - src/feedercast/plots/inputs.py
    - src/feedercast/plots/saving.py
    - src/feedercast/plots/style.py
    - src/feedercast/runner.py
    - src/feedercast/selection.py
    - src/feedercast/sensitivity.py
    - src/feedercast/study/cases.py
    - src/feedercast/study/design.py
    - src/feedercast/study/examples.py
    - src/feedercast/study/feeders.py
    - src/feedercast/study/neighbours.py
    - src/feedercast/study/params.py
    - src/feedercast/study/publish.py
    - src/feedercast/study/sensitivity.py
    - src/feedercast/study/workspace.py
    outs:
    - notebooks/executed/03_sensitivity.ipynb: *keep
    - data/sensitivity: *keep
    - figures/table1_sobol.csv: *keep
    - figures/table1_sobol.md: *keep
    - figures/neighbours.csv: *keep
    - figures/neighbours.md: *keep

  nngp_nigp:
    cmd: python -m feedercast.study run nngp_nigp notebooks/04_nngp_nigp.ipynb
    params: [test, nngp, nigp, tuning]
    deps:
    - notebooks/04_nngp_nigp.ipynb
    - data/loads
    - data/power_flow
    - data/sensitivity
    - src/feedercast/arrays.py
    - src/feedercast/errors.py
    - src/feedercast/files.py
    - src/feedercast/fingerprint.py
    - src/feedercast/gp
    - src/feedercast/histories.py
    - src/feedercast/models/base.py
    - src/feedercast/models/block.py
    - src/feedercast/models/nngp_nigp.py
    - src/feedercast/models/stage1.py
    - src/feedercast/models/stage2.py
    - src/feedercast/plots/days.py
    - src/feedercast/plots/saving.py
    - src/feedercast/plots/stages.py
    - src/feedercast/plots/style.py
    - src/feedercast/runner.py
    - src/feedercast/selection.py
    - src/feedercast/sensitivity.py
    - src/feedercast/study/cases.py
    - src/feedercast/study/design.py
    - src/feedercast/study/examples.py
    - src/feedercast/study/forecasting.py
    - src/feedercast/study/nngp_nigp.py
    - src/feedercast/study/params.py
    - src/feedercast/study/publish.py
    - src/feedercast/study/sensitivity.py
    - src/feedercast/study/tuned.py
    - src/feedercast/study/tuning.py
    - src/feedercast/study/validation.py
    - src/feedercast/study/workspace.py
    - src/feedercast/table.py
    outs:
    - notebooks/executed/04_nngp_nigp.ipynb: *keep
    - data/nngp_nigp: *keep

  baselines:
    cmd: python -m feedercast.study run baselines notebooks/05_baselines.ipynb
    params: [test, nigp, igp, sarima, lightgbm]
    deps:
    - notebooks/05_baselines.ipynb
    - data/loads
    - data/power_flow
    - data/sensitivity
    - src/feedercast/arrays.py
    - src/feedercast/errors.py
    - src/feedercast/files.py
    - src/feedercast/fingerprint.py
    - src/feedercast/gp
    - src/feedercast/histories.py
    - src/feedercast/models/base.py
    - src/feedercast/models/block.py
    - src/feedercast/models/boosting.py
    - src/feedercast/models/igp.py
    - src/feedercast/models/naive.py
    - src/feedercast/models/nngp_nigp.py
    - src/feedercast/models/sarima.py
    - src/feedercast/models/stage1.py
    - src/feedercast/models/stage2.py
    - src/feedercast/plots/days.py
    - src/feedercast/plots/saving.py
    - src/feedercast/plots/style.py
    - src/feedercast/runner.py
    - src/feedercast/scores.py
    - src/feedercast/sensitivity.py
    - src/feedercast/study/baselines.py
    - src/feedercast/study/cases.py
    - src/feedercast/study/examples.py
    - src/feedercast/study/forecasting.py
    - src/feedercast/study/params.py
    - src/feedercast/study/publish.py
    - src/feedercast/study/workspace.py
    - src/feedercast/table.py
    outs:
    - notebooks/executed/05_baselines.ipynb: *keep
    - data/baselines: *keep

  joint:
    cmd: python -m feedercast.study run joint notebooks/06_joint.ipynb
    params: [joint]
    deps:
    - notebooks/06_joint.ipynb
    - data/loads
    - data/power_flow
    - data/sensitivity
    - data/nngp_nigp
    - src/feedercast/arrays.py
    - src/feedercast/errors.py
    - src/feedercast/files.py
    - src/feedercast/fingerprint.py
    - src/feedercast/gp
    - src/feedercast/histories.py
    - src/feedercast/models/base.py
    - src/feedercast/models/block.py
    - src/feedercast/models/calibration.py
    - src/feedercast/models/features.py
    - src/feedercast/models/joint.py
    - src/feedercast/models/nngp_nigp.py
    - src/feedercast/models/shared_kernel.py
    - src/feedercast/models/stage1.py
    - src/feedercast/models/stage2.py
    - src/feedercast/plots/days.py
    - src/feedercast/plots/saving.py
    - src/feedercast/plots/stages.py
    - src/feedercast/plots/style.py
    - src/feedercast/runner.py
    - src/feedercast/scores.py
    - src/feedercast/sensitivity.py
    - src/feedercast/study/cases.py
    - src/feedercast/study/examples.py
    - src/feedercast/study/forecasting.py
    - src/feedercast/study/joint.py
    - src/feedercast/study/params.py
    - src/feedercast/study/publish.py
    - src/feedercast/study/tuned.py
    - src/feedercast/study/workspace.py
    - src/feedercast/table.py
    outs:
    - notebooks/executed/06_joint.ipynb: *keep
    - data/joint: *keep

  scores:
    cmd: python -m feedercast.study run scores notebooks/07_scores.ipynb
    params: [bootstrap]
    deps:
    - notebooks/07_scores.ipynb
    - data/loads
    - data/power_flow
    - data/sensitivity
    - data/nngp_nigp
    - data/baselines
    - data/joint
    - src/feedercast/arrays.py
    - src/feedercast/errors.py
    - src/feedercast/files.py
    - src/feedercast/fingerprint.py
    - src/feedercast/histories.py
    - src/feedercast/models/base.py
    - src/feedercast/plots/comparison.py
    - src/feedercast/plots/evidence.py
    - src/feedercast/plots/saving.py
    - src/feedercast/plots/style.py
    - src/feedercast/runner.py
    - src/feedercast/scores.py
    - src/feedercast/study/bootstrap.py
    - src/feedercast/study/cases.py
    - src/feedercast/study/params.py
    - src/feedercast/study/publish.py
    - src/feedercast/study/scores.py
    - src/feedercast/study/targets.py
    - src/feedercast/study/workspace.py
    - src/feedercast/table.py
    outs:
    - notebooks/executed/07_scores.ipynb: *keep
    - data/scores: *keep
    - figures/fig2_mape.png: *keep
    - figures/fig2_mape.pdf: *keep
    - figures/fig3_coverage.png: *keep
    - figures/fig3_coverage.pdf: *keep
    - figures/fig4_intervals.png: *keep
    - figures/fig4_intervals.pdf: *keep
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
    - figures/joint_targets.csv: *keep
    - figures/joint_targets.md: *keep
    metrics:
    - results/metrics.json: *keep

  timing:
    cmd: python -m feedercast.study run timing notebooks/08_timing.ipynb
    params: [timing]
    deps:
    - notebooks/08_timing.ipynb
    - data/loads
    - data/power_flow
    - data/sensitivity
    - data/nngp_nigp
    - src/feedercast/arrays.py
    - src/feedercast/errors.py
    - src/feedercast/files.py
    - src/feedercast/fingerprint.py
    - src/feedercast/gp
    - src/feedercast/histories.py
    - src/feedercast/models/base.py
    - src/feedercast/models/nngp_nigp.py
    - src/feedercast/models/stage1.py
    - src/feedercast/models/stage2.py
    - src/feedercast/plots/saving.py
    - src/feedercast/runner.py
    - src/feedercast/study/cases.py
    - src/feedercast/study/params.py
    - src/feedercast/study/publish.py
    - src/feedercast/study/timing.py
    - src/feedercast/study/tuned.py
    - src/feedercast/study/workspace.py
    outs:
    - notebooks/executed/08_timing.ipynb: *keep
    - data/timing: *keep
    - figures/table2_timing.csv: *keep
    - figures/table2_timing.md: *keep

  ablation:
    cmd: python -m feedercast.study run ablation notebooks/09_ablation.ipynb
    params: [joint, ablation]
    deps:
    - notebooks/09_ablation.ipynb
    - data/loads
    - data/power_flow
    - data/sensitivity
    - data/nngp_nigp
    - src/feedercast/arrays.py
    - src/feedercast/errors.py
    - src/feedercast/files.py
    - src/feedercast/fingerprint.py
    - src/feedercast/gp
    - src/feedercast/histories.py
    - src/feedercast/models/base.py
    - src/feedercast/models/block.py
    - src/feedercast/models/calibration.py
    - src/feedercast/models/features.py
    - src/feedercast/models/joint.py
    - src/feedercast/models/naive.py
    - src/feedercast/models/nngp_nigp.py
    - src/feedercast/models/shared_kernel.py
    - src/feedercast/models/stage1.py
    - src/feedercast/models/stage2.py
    - src/feedercast/models/variants.py
    - src/feedercast/plots/evidence.py
    - src/feedercast/plots/saving.py
    - src/feedercast/plots/style.py
    - src/feedercast/runner.py
    - src/feedercast/scores.py
    - src/feedercast/study/ablation.py
    - src/feedercast/study/cases.py
    - src/feedercast/study/forecasting.py
    - src/feedercast/study/params.py
    - src/feedercast/study/publish.py
    - src/feedercast/study/tuned.py
    - src/feedercast/study/workspace.py
    - src/feedercast/table.py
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

  claims:
    cmd: python -m feedercast.study run claims notebooks/10_claims.ipynb
    params: [bootstrap]
    deps:
    - notebooks/10_claims.ipynb
    - data/loads
    - data/sensitivity
    - data/scores
    - data/timing
    - src/feedercast/arrays.py
    - src/feedercast/errors.py
    - src/feedercast/files.py
    - src/feedercast/fingerprint.py
    - src/feedercast/gp
    - src/feedercast/histories.py
    - src/feedercast/models/base.py
    - src/feedercast/models/stage1.py
    - src/feedercast/models/stage2.py
    - src/feedercast/plots/saving.py
    - src/feedercast/runner.py
    - src/feedercast/selection.py
    - src/feedercast/sensitivity.py
    - src/feedercast/study/bootstrap.py
    - src/feedercast/study/cases.py
    - src/feedercast/study/claims.py
    - src/feedercast/study/neighbours.py
    - src/feedercast/study/params.py
    - src/feedercast/study/publish.py
    - src/feedercast/study/workspace.py
    outs:
    - notebooks/executed/10_claims.ipynb: *keep
    - results/claims.json: *keep
    - results/claims.md: *keep
