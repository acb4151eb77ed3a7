import { add, blockDiagonal, diagonal, minus, outer, plus, scale, zeros } from '../../math/matrix.js';
import type { Distribution } from './distribution.js';

/** The mean and covariance of a distribution, where they exist and have a closed form. */
export function exactMoments({ gaussian, studentT, box, factors, components }: Distribution): Distribution['gaussian'] {
  if (gaussian) return gaussian;
  if (studentT) {
    const { mean, degreesOfFreedom } = studentT;
    return degreesOfFreedom > 2
      ? { mean, covariance: scale(studentT.scale, degreesOfFreedom / (degreesOfFreedom - 2)) }
      : undefined;
  }
  if (box)
    return {
      mean: box.map(([low, high]) => (low + high) / 2),
      covariance: diagonal(box.map(([low, high]) => (high - low) ** 2 / 12)),
    };
  const members = components?.map(({ distribution }) => distribution) ?? factors ?? [];
  const parts = members.flatMap((member) => exactMoments(member) ?? []);
  if (parts.length === 0 || parts.length < members.length) return undefined;
  if (!components)
    return {
      mean: parts.flatMap(({ mean }) => mean),
      covariance: blockDiagonal(parts.map(({ covariance }) => covariance)),
    };
  const mean = parts.reduce(
    (total, part, i) => plus(total, part.mean, components[i].weight),
    zeros(parts[0].mean.length),
  );
  const spreads = parts.map((part, i) =>
    scale(add(part.covariance, outer(minus(part.mean, mean))), components[i].weight),
  );
  return { mean, covariance: spreads.reduce((total, spread) => add(total, spread)) };
}
