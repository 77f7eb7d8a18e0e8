# RNNLogic+ as published, on WN18RR. Cut to fit two cores: the generator has sizes 32 and 64,
# where the paper has 512 and 256; the predictor sees a sample of the facts; there are 3 rounds.
rnnlogic:
  max_length: 5
  rounds: 3
  hide: edge
  held_out_share: 0
  mining:
    # Mined paths only pre-train the generator.
    proposals: 0
  generator:
    proposals: 1000
    pretraining_steps: 400
    m_steps: 100
  admission:
    by: all
  predictor:
    # The paper's MLP replaces the linear score. Ours corrects it, and cannot undo the scale of raw
    # counts, so they are damped.
    features: damped
    channels: [count]
    priors: false
    softmax: reached
    effort: 0.5
    weight_decay: 10
  e_step:
    k: 300
  reranker:
    strength: 1
    evidence: []
    folds: 1
    epochs: 2
    batches: 96
    rate: 0.005
    weight_decay: 3
    aggregator: pna
    effort: 0.3
