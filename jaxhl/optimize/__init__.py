"""A solver for many smooth problems at once, and its verdict on where each search ends.

It knows nothing of lifetimes. Read it in this order:

- `problem`: what it must be told;
- `proposal`, `newton`: one step; `stages`, `descent`: many steps;
- `verdict`: what the end of a descent shows; `findings`: which ends are kept;
- `starts`, `rounds`, `probes`: where descents begin; `search`: the loop over those;
- `solution`: the answer.

`traced` is `search` inside a user's program, and `profiles` follows an optimum as it is pulled.
"""
