"""`hl.write_report`: a whole article's analysis of one model.

`writing` runs the stages. `request` and `sources` check what is asked. `theory` examines the model
(its `ridges`, `tails` and `shapes`, at typical `points`); `applications`, `nested` and `studies`
examine it on the data. `findings` puts the verdicts in words, and `sections` arranges the rest as
`blocks`. `pages` sets both as HTML and LaTeX, for the `folder`.
"""
