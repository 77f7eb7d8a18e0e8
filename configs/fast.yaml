# A first look at a graph: two rounds of few and cheap rules, and short fits.
rnnlogic:
  rounds: 2
  held_out_share: 0.125
  mining:
    effort: 0.5
    proposals: 30
  generator:
    proposals: 130
    pretraining_steps: 80
    m_steps: 25
    batch: 256
    rate: 0.02
  admission:
    rules: 35
    effort: 0.01
  predictor:
    effort: 0.1
    weight_decay: 20
  e_step:
    effort: 0.01
  reranker:
    strength: 1
    evidence: [constants]
    shortlist: 28
    folds: 1
    effort: 0.16
    epochs: 2
    weight_decay: 10
