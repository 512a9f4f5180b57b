"""The points environments, which show a policy one noisy location at a time, in compiled code.

`single` and `vector` are the Gymnasium environments, and `batch` plays a fixed list of episodes for
the benchmark. All three keep one `episode_state` record for each episode, and step it with
`kernel`.
"""
