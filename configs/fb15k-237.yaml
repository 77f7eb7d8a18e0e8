# Our best on FB15k-237 without embeddings: most proposals come from the generator, and the second
# stage sees every fact, with longer shortlists.
rnnlogic:
  rounds: 4
  held_out_share: 0
  mining:
    proposals: 25
  generator:
    proposals: 1300
    pretraining_steps: 150
    m_steps: 25
    batch: 256
    rate: 0.02
  admission:
    rules: 70
    effort: 0.15
    edge_budget: 100000
  predictor:
    effort: 1.5
    weight_decay: 60
  reranker:
    strength: 1
    shortlist: 128
    neighbours: 32
    effort: 4
    batches: 1024
    evidence: [constants, both_ends, neighbours]
    weight_decay: 20
  e_step:
    effort: 0.05
