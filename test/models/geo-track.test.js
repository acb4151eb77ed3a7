import { autoFilter, gaussian, geoTrack, linearSensor, structural } from 'densityflow';
import { expect, it } from 'vitest';
import { metresPerDegree, placeBelow, pointAt } from '../../src/math/geodesy.js';
import { likelihoodOf } from '../../src/series/likelihood.js';
import { priorDeviations } from '../../src/series/model.js';
import { collect } from '../support/run.js';

const distance = (a, b) => Math.hypot(...pointAt(a).map((value, k) => value - pointAt(b)[k]));
const positions = (track, fixes) =>
  collect(
    fixes.map((fix) => ({ sensor: 'fix', ...fix })),
    autoFilter(track),
  ).map(track.positionOf);

it('has the lengths of WGS 84, and finds a place again from its point', () => {
  expect(metresPerDegree(45).map(Math.round)).toEqual([78_847, 111_132]);
  expect(pointAt({ latitude: 90, longitude: 0 })[2]).toBeCloseTo(6_356_752.314, 2);
  expect(placeBelow(pointAt({ latitude: -33.9, longitude: 151.2 })).latitude).toBeCloseTo(-33.9, 11);
});

it('weighs fixes by their own accuracy', () => {
  const [, both] = positions(geoTrack(), [
    { t: 0, latitude: 60, longitude: 5, accuracy: 10 },
    { t: 0, latitude: 60.0001, longitude: 5, accuracy: 20 },
  ]);
  expect(both.latitude).toBeCloseTo(60.00002, 7);
  expect(both.covariance[0][0]).toBeCloseTo(80 / (-2 * Math.log(0.05)), 2);
});

it('follows a flight all round the Earth, over both poles', () => {
  const fixes = Array.from({ length: 2881 }, (_, i) => {
    const angle = (i * Math.PI) / 1440;
    return {
      t: 60 * i,
      latitude: (Math.asin(Math.sin(angle)) * 180) / Math.PI,
      longitude: Math.cos(angle) < 0 ? -170 : 10,
    };
  });
  const found = positions(geoTrack(), fixes);
  expect(Math.max(...found.map((own, i) => distance(own, fixes[i])))).toBeLessThan(1);
  // A meridian is 40,008 km round.
  for (const { speed } of found.slice(20)) expect(Math.abs(speed / (40_008_000 / 172_800) - 1)).toBeLessThan(0.012);
  expect(found[1440].heading).toBeCloseTo(180, 1);
});

it('rejects a latitude that is none', () =>
  expect(collect([{ t: 0, sensor: 'fix', latitude: 91, longitude: 0 }], autoFilter(geoTrack()))[0].reason).toMatch(
    /"latitude" must be .* -90 to 90/,
  ));

it('structural has the likelihood of a level, a slope and wandering weights of sinusoids', () => {
  const dynamics = { level: 0.1, slope: 0.01, season: { period: 7, harmonics: 2, diffusion: 0.02 } };
  const model = { ...dynamics, noise: 0.5, prior: { level: 3, slope: 1, season: 2 } };
  const times = Array.from({ length: 30 }, (_, i) => i + Math.sin(i) / 3);
  const values = times.map((t) => Math.sin(t * t));
  // The first state holds the level and both harmonics, and the third both harmonics.
  const parts = [
    [1, 0, 1, 0, 1, 0],
    [0, 1, 0, 0, 0, 0],
    [0, 0, 1, 0, 1, 0],
    [0, 0, 0, 1, 0, 0],
    [0, 0, 0, 0, 1, 0],
    [0, 0, 0, 0, 0, 1],
  ];
  const covariance = parts.map((a) =>
    parts.map((b) => priorDeviations(model).reduce((sum, own, k) => sum + a[k] * b[k] * own ** 2, 0)),
  );
  const problem = {
    prior: gaussian({ covariance }),
    dynamics: structural(dynamics),
    sensors: {
      s: linearSensor({ fields: ['z'], matrix: [[1, 0, 0, 0, 0, 0]], noise: gaussian({ covariance: 0.25 }) }),
    },
  };
  const estimates = collect(
    times.map((t, i) => ({ t, sensor: 's', z: values[i] })),
    autoFilter(problem),
  );
  expect(estimates.reduce((sum, { logLikelihood }) => sum + logLikelihood, 0)).toBeCloseTo(
    likelihoodOf({ times, values }, model.season)(model),
    7,
  );
});
