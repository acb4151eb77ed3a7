const COLOURS = { densityflow: '#0b62c4', particles: '#b3541e', Kalman: '#555' };
const TIMES = ['1 µs', '10 µs', '100 µs', '1 ms', '10 ms', '100 ms', '1 s'];
const ERRORS = [0.01, 0.1, 1, 10];

const xOf = (micros) => Math.round(70 + 105 * Math.log10(micros));
const yOf = (error) => Math.round(150 - 100 * Math.log10(error));
const text = (x, y, words, more = '') => `<text x="${x}" y="${y}" ${more}>${words}</text>`;

/** Error against time, both in logarithms, as SVG. */
export function ladderPicture(series) {
  const grid = [
    ...TIMES.map(
      (label, i) =>
        `<path d="M${xOf(10 ** i)} 50V350" stroke="#ddd"/>${text(xOf(10 ** i), 368, label, 'text-anchor="middle"')}`,
    ),
    ...ERRORS.map(
      (error) =>
        `<path d="M70 ${yOf(error)}H700" stroke="#ddd"/>${text(62, yOf(error) + 4, error, 'text-anchor="end"')}`,
    ),
  ];
  const marks = Object.entries(series).map(([name, points]) => {
    const colour = COLOURS[name];
    const places = points.map(({ micros, error }) => [xOf(micros), yOf(error)]);
    const isFamily = name !== 'Kalman';
    const line = isFamily
      ? `<polyline points="${places.join(' ')}" fill="none" stroke="${colour}" stroke-width="2"/>`
      : '';
    const dots = places.map(([x, y], i) => {
      const label =
        isFamily && i === 0 ? `<tspan font-weight="bold">${name}</tspan>: ${points[i].label}` : points[i].label;
      const isLeft = !isFamily && i > 0;
      return `<circle cx="${x}" cy="${y}" r="5"/>${text(isLeft ? x - 60 : x + 9, isLeft ? y - 22 : y - 7, label)}`;
    });
    return `${line}<g fill="${colour}">${dots.join('')}</g>`;
  });
  return [
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 740 400" font-family="sans-serif" font-size="13">',
    '<rect width="740" height="400" fill="#fff"/>',
    text(
      70,
      28,
      'Worst error in posterior standard deviations, on 16 nonlinear models in 3 to 20 states',
      'font-size="15"',
    ),
    text(385, 390, 'Time for one measurement', 'text-anchor="middle"'),
    ...grid,
    ...marks,
    '</svg>\n',
  ].join('\n');
}
