import { autoFilter, geoTrack } from 'densityflow';
import { expect, it } from 'vitest';
import { metresPerDegree, placeBelow, pointAt } from '../../src/math/geodesy.js';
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
