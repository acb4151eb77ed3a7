import { whole } from '../support/arguments.js';

/** What a filter aims for where cells in one or two directions would not do, in posterior standard deviations. */
export const USUAL_ACCURACY = 0.1;

export const checkMaxEvaluations = (count?: number): number | undefined =>
  count === undefined ? undefined : whole('maxEvaluations', count, 1000);

/** The accuracy that was asked for, and the work that a step may take. */
export interface Effort {
  readonly accuracy?: number;
  readonly maxEvaluations?: number;
}

const BUDGET = 200_000;
/** By default, a tenth of a second or two for a model of a few lines. A finer accuracy allows more. */
export const workBudget = ({ maxEvaluations, accuracy = USUAL_ACCURACY }: Effort): number =>
  maxEvaluations ?? BUDGET * Math.min(Math.max((USUAL_ACCURACY / accuracy) ** 2, 1), 10);

/** The work of taking one Gaussian through a step: the points of a quadratic model, each with so many `stages`, and the arithmetic on its third moments. */
export const workOfGaussian = (size: number, stages = 1): number =>
  20 + size * size * (2 + size / 4) + (stages - 1) * size * (size + 3);
