# Our best on FB15k-237 without embeddings: most proposals come from the generator, and the second
# stage sees every fact, with longer shortlists from weights that were fitted without that fact.
# They take up to 25 GB of disk; what checkpoint.shortlist_megabytes leaves out is computed in each pass.
rnnlogic:
  rounds: 4
  held_out_share: 0.05
  grounding:
    budget: 500
  mining:
    proposals: 25
  generator:
    proposals: 1300
    pretraining_steps: 150
    m_steps: 25
  admission:
    rules: 70
    effort: 0.15
  predictor:
    effort: 1.8
    weight_decay: 40
  e_step:
    effort: 0.05
  reranker:
    strength: 1
    evidence: [constants, both_ends, neighbours]
    neighbours: 48
    budget: 8192
    shortlist: 128
    longest: 1200
    folds: 3
    effort: 5
    batches: 512
    rate: 0.008
    embedding_rate: 0.04
    weight_decay: 40
checkpoint:
  shortlist_megabytes: 25000
