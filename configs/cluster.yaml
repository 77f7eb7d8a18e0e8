# For hundreds of ranks and millions of facts. The defaults leave so many ranks idle, so this gives each
# phase four times the examples, in steps that have work for 256. It costs three times the CPU time.
rnnlogic:
  mining:
    parts: 64
  admission:
    effort: 0.1
  predictor:
    effort: 0.8
  reranker:
    effort: 2.4
    batches: 32
    width: 256
    chunk: 2
