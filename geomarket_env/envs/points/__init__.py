"""The points environments, which step a points view and its market together in compiled code.

`single` and `vector` are the Gymnasium environments, and `batch` plays a fixed list of episodes for
the benchmark. All three keep an `episode_state` record per episode, and step it with `kernel`.
"""
