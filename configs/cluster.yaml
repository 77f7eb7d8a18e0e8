# For hundreds of ranks and millions of facts. The defaults leave so many ranks idle, so this takes
# fewer steps, each with work for 256, and four times the examples. It costs three times the CPU time.
rnnlogic:
  mining:
    parts: 64
  admission:
    effort: 0.1
  predictor:
    effort: 0.8
    steps_at_once: 25
    fewest_updates: 4
  reranker:
    effort: 2.4
    batches: 16
    width: 256
    chunk: 4
cluster:
  shortlists: memory
