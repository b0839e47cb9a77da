"""The Dual Interchange Algorithm of Nhleko and Musingwini (2022).

docs/dia.md says what is the paper's and what is our own. Read it from the top down:

- `optimizer`: the `DualInterchange` plugin, which hands layouts between the two halves.
- `swarm`: the particle swarm.
- `genetic`: the genetic algorithm, with its crossover and mutation.
- `population`: what the halves share.
- `placement`: floating new stopes into free rock.
- `space`: the candidates as compiled code reads them.

Inside compiled functions, plain loops often stand where NumPy would be shorter. They compile
several times faster.
"""
