import * as flow from 'densityflow';
import { readEvents } from 'densityflow/io';
import * as t from 'io-ts';
import { expect, it } from 'vitest';
import { scratchFolder } from '../support/command.js';
import { collect, expectClose } from '../support/run.js';

const { autoFilter, gaussian } = flow;
const problemWith = (s) => ({
  prior: gaussian({ mean: { x: 0 }, covariance: 1 }),
  dynamics: flow.randomWalk({ diffusion: 1 }),
  sensors: { s },
});
const context = { anchor: t.string, ranges: t.array(t.number) };
const laser = problemWith(
  flow.sensor({
    fields: ['z'],
    context,
    measure: (s, { anchor, ranges }) => s[0] + anchor.length + ranges.filter(Number.isFinite).length,
    noise: gaussian({ covariance: 1 }),
  }),
);
const event = (time, more) => ({ t: time, sensor: 's', z: 8, anchor: 'door', ranges: [1, Infinity, NaN, 2], ...more });

it('reaches the functions of a sensor, and is checked', () => {
  const found = collect(
    [event(0), event(1, { anchor: 7 }), event(2, { ranges: [1, 'far'] }), event(3, { ranges: undefined })],
    autoFilter(laser),
  );
  expectClose(found[0].mean, 1, 1e-9);
  expect(found.slice(1).map(({ reason }) => reason)).toEqual([
    '"anchor" must be string, not 7',
    '"ranges.1" must be number, not "far"',
    '"ranges" is missing',
  ]);
});

it('is decoded, for a ready sensor too', () => {
  const team = new t.Type(
    'a team',
    t.number.is,
    (name, where) => (name === 'Leeds' ? t.success(3) : t.failure(name, where)),
    String,
  );
  const goals = flow.poissonSensor({ field: 'z', context: { team }, rate: (s, own) => own.team * Math.exp(s[0]) });
  const plain = flow.poissonSensor({ field: 'z', rate: (s) => 3 * Math.exp(s[0]) });
  const [found, exact] = [goals, plain].map(
    (s) => collect([event(0, { team: 'Leeds' })], autoFilter(problemWith(s)))[0],
  );
  expect(found.mean).toEqual(exact.mean);
});

it.each([
  ['auto', autoFilter],
  ['unscented', flow.unscentedFilter],
])('goes through a checkpoint, infinities and all, under %s', (_, pipeline) => {
  const events = [0, 1, 2].map((time) => event(time));
  const takes = [];
  const whole = collect(events, pipeline(laser, { checkpoints: { offer: (take) => takes.push(take()) } }));
  expect(collect(events, pipeline(laser, { checkpoints: { saved: takes[1] } })).at(-1).mean).toEqual(whole.at(-1).mean);
});

const inFolder = scratchFolder();

async function read(name, text, problem = laser) {
  const events = [];
  for await (const own of readEvents(inFolder(name, text), problem)) events.push(own);
  return events;
}

it.each([
  ['a.csv', 't,z,anchor,ranges\n0,8,007,1.5 inf nan\n'],
  ['b.csv', 't,z,anchor,ranges\n0,8,007,"[1.5, Infinity, NaN]"\n'],
  ['c.csv', 't,z,anchor,ranges\n0,8,007,"(1.5, inf, nan)"\n'],
  ['d.csv', 't,z,anchor,ranges\n0,8,007,1.5;inf;\n'],
  ['e.csv', 't;z;anchor;ranges\n0;8,0;007;1,5 inf nan\n'],
  ['f.jsonl', '{"t":0,"z":8,"anchor":"007","ranges":[1.5,Infinity,NaN]}\n'],
])('is read from %s', async (name, text) =>
  expect(await read(name, text)).toMatchObject([{ t: 0, z: 8, anchor: '007', ranges: [1.5, Infinity, null] }]),
);

it('may be an object, a flag, a number or absent', async () => {
  const typed = { at: t.type({ x: t.number }), isOn: t.boolean, gain: t.number, note: t.union([t.string, t.null]) };
  const problem = problemWith(flow.sensor({ fields: [], context: typed, logLikelihood: () => 0 }));
  const expected = [{ t: 3, at: { x: 1 }, isOn: true, gain: 2.5, note: null }];
  expect(await read('g.jsonl', '{"t":3,"at":{"x":1},"isOn":true,"gain":"2.5"}\n', problem)).toMatchObject(expected);
  expect(await read('h.csv', 't,at,isOn,gain,note\n3,"{""x"":1}",TRUE,2.5,\n', problem)).toMatchObject(expected);
});

it('must be declared by codecs', () =>
  expect(() => flow.sensor({ fields: ['z'], context: { anchor: String }, logLikelihood: () => 0 })).toThrow(
    /anchor must be an io-ts codec/,
  ));

it('is converted by a codec that keeps its type', () => {
  const feet = new t.Type('feet', t.number.is, (value) => t.success(0.3048 * value), Number);
  const s = flow.sensor({
    fields: ['z'],
    context: { height: feet },
    measure: (x, { height }) => x[0] + height,
    noise: gaussian({ covariance: 1 }),
  });
  expectClose(collect([event(0, { z: 3.048, height: 10 })], autoFilter(problemWith(s)))[0].mean, 0, 1e-9);
});

it('needs no column if it is optional, and takes 0 and 1 for a flag', async () => {
  const typed = { isOn: t.boolean, note: t.union([t.string, t.undefined]) };
  const problem = problemWith(flow.sensor({ fields: [], context: typed, logLikelihood: () => 0 }));
  expect(await read('i.csv', 't,isOn\n3,1\n4,0\n', problem)).toMatchObject([{ isOn: true }, { isOn: false }]);
});

it('does not hide a changed sensor from a checkpoint', () => {
  const withGain = (gain) =>
    problemWith(
      flow.sensor({ fields: ['z'], context, measure: (s) => gain * s[0], noise: gaussian({ covariance: 1 }) }),
    );
  let saved;
  collect([event(0)], autoFilter(withGain(1), { checkpoints: { offer: (take) => (saved = take()) } }));
  expect(() => autoFilter(withGain(2), { checkpoints: { saved } })).toThrow(/its sensors differ/);
});
