"""Cheats that work on the public splits from observations alone, and fail on a fresh one."""

import math

import gymnasium as gym
import numpy as np
import pytest

from geomarket_env import GeoMarketEnv, buy
from geomarket_env.support.generators import generator
from geomarket_env.support.random_bits import CITY, VALUATIONS, random_bits, siphash
from geomarket_env.tasks.splits import fresh_split, is_fresh, key_of, stream_of

RELEASED, SEALED = "fresh-0123456789abcdef", "fresh-" + 2 * "0123456789abcdef"
WORD, GOLDEN = 2**64, 0x9E3779B97F4A7C15


def unmixed(z):
    for shift, factor in ((31, 0x94D049BB133111EB), (27, 0xBF58476D1CE4E5B9), (30, 1)):
        z = (z ^ z >> shift ^ z >> 2 * shift) * pow(factor, -1, WORD) % WORD
    return (z - GOLDEN) % WORD


def nearly_free_point(env, user):
    """The point, its σ, and the two halves of the random bits that its noise was made from."""
    obs = env.step(buy(user, 1e-300))[0]
    noise = obs["point"] / obs["sigma"]
    disc = noise * math.sqrt(math.exp(-(noise @ noise) / 2) / (noise @ noise))
    return obs["point"], obs["sigma"], np.rint(disc * 2**31 - 0.5).astype(int).tolist()


def episode(task, split):
    env = GeoMarketEnv(task=task)
    env.reset(seed=7, options={"split": split})
    return env


@pytest.mark.parametrize(("split", "leaks"), [("test", True), (RELEASED, True), (SEALED, False)])
def test_only_a_sealed_key_cannot_be_worked_out_from_noise(split, leaks):
    env, guesses = episode("dear", split), set()
    for user in range(8):
        high, low = nearly_free_point(env, user)[2]
        guesses.add((unmixed(unmixed(high % 2**32 << 32 | low % 2**32)) - user * GOLDEN) % WORD)
    key, noise_key = key_of(stream_of("dear", split), 7), int(env.market.books["seed"][0])
    assert (key % WORD in guesses, noise_key % WORD in guesses, key == noise_key) == (leaks,) * 3


@pytest.mark.parametrize(("split", "leaks"), [("test", True), (SEALED, False)])
def test_only_sealed_noise_cannot_be_read_from_a_point_and_subtracted(split, leaks):
    env, misses = episode("dear", split), []
    for user, truth in enumerate(env.market.population.points[:20]):
        point, sigma, halves = nearly_free_point(env, user)
        disc = (np.array(halves) + 0.5) / 2**31
        square = disc @ disc
        misses.append(
            math.dist(truth, point - sigma * disc * math.sqrt(-2 * math.log(square) / square))
        )
    assert np.median(misses) < 10 if leaks else min(misses) > 10_000


@pytest.mark.parametrize(("split", "leaks"), [("test", True), (SEALED, False)])
def test_only_sealed_random_bits_and_keys_do_not_lead_to_other_episodes(split, leaks):
    stream = stream_of("exact", split)
    key = key_of(stream, 7)
    centre = int(random_bits(key, -1, -1))  # All that a village's public centre is made from.
    assert ((unmixed(unmixed(centre) + 1) + GOLDEN) % WORD == key % WORD) == leaks
    streams = {unmixed(unmixed(top << 61 | key % 2**61) - 7) for top in range(8)}
    assert (stream % WORD in streams) == leaks


def test_siphash_gives_its_authors_test_vector():
    """Key and message are the bytes 0 to 15. `openssl mac SIPHASH` gives the same."""
    words = tuple(np.frombuffer(bytes(range(16)), "<u8"))
    assert siphash(words, words) == 0x3F2ACC7F57C29BDB


def test_a_sealed_generator_is_random_repeats_and_is_not_numpys():
    draws = generator(-5, CITY).random(20_000)
    assert np.histogram(draws, 10, (0, 1))[0] == pytest.approx(2000, abs=150)
    assert np.array_equal(generator(-5, CITY).random(9), draws[:9])
    assert np.bincount(generator(-5, CITY).integers(3, size=3000)) == pytest.approx(1000, abs=90)
    for other in (generator(-6, CITY), generator(-5, VALUATIONS)):
        assert not np.isin(other.random(9), draws).any()
    assert isinstance(generator(5, CITY).bit_generator, np.random.PCG64)
    assert not isinstance(generator(-5, CITY).bit_generator, np.random.PCG64)


@pytest.mark.parametrize("noise", ["gaussian", "laplace"])
def test_sealed_noise_has_the_spread_that_was_paid_for(noise):
    env = GeoMarketEnv(task="dear", noise=noise)
    asked = env.reset(seed=0, options={"split": SEALED})[1]["valuations"]
    points = [env.step(buy(user, asked[user] / 10))[0]["point"] for user in range(1000)]
    offsets = points - env.market.population.points
    assert (offsets.mean(), offsets.std()) == pytest.approx((0, 200), abs=13)


def test_new_fresh_names_are_sealed_and_released_ones_replay():
    assert is_fresh(name := fresh_split())
    assert stream_of("dear", name) < 0
    assert episode("dear", RELEASED).step(buy(17, 50))[0]["point"] == pytest.approx(
        [-334.8866, 10856.7207]
    )
    assert episode("dear", SEALED).step(buy(17, 50))[0]["point"] == pytest.approx(
        [762.3224, 23610.4234]
    )


@pytest.mark.slow
def test_the_points_view_plays_a_sealed_episode_with_the_same_noise():
    points, raw = gym.make("GeoMarketPointsEasy-v0"), episode("village-easy", SEALED)
    points.reset(seed=7, options={"split": SEALED})
    point = raw.step(buy(0, raw.market.sellers["valuation"][0] / 16))[0]["point"]
    region = raw.market.region
    east = (point[0] - (region.x0 + region.x1) / 2) / region.width
    assert points.step(2)[0][0] == pytest.approx(east, abs=1e-6)
