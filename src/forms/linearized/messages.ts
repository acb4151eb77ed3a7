/** The backward information filter on lines. It inverts no covariance, so noise and densities may be singular. */
import {
  addGram,
  along,
  type Flat,
  gramFlat,
  narrowRoot,
  rootBeyondIdentity,
  rootOfFlat,
  timesTransposed,
  transposeFlat,
  whitenRows,
} from '../../math/flat.js';
import { type Vector, zeros } from '../../math/matrix.js';
import type { Link, MeasurementLine, Normal, TransitionLine } from './chain.js';

/** What later measurements say of a state x: their log-likelihood is gᵀ(x - c) - (x - c)ᵀ J (x - c) / 2, plus a constant. */
export interface Message {
  readonly centre: Vector;
  readonly gradient: Vector;
  readonly information: Flat;
  /** Before a transition: the message to its result, ahead of its noise. */
  readonly onResult?: Message;
}

export const gradientAt = ({ centre, gradient, information }: Message, point: Vector): number[] =>
  along(gradient, information, centre, point);

/** For x = y + G w with a standard Gaussian w: the root M of I + Gᵀ J G, which is the precision of w under a message; J G M⁻ᵀ; and G M⁻ᵀ. */
export function tiltOf({ information, centre }: Message, root: Flat): { precision: Flat; seen: Flat; spread: Flat } {
  const size = centre.length;
  const rank = root.length / size;
  const columns = transposeFlat(root, size);
  const seen = timesTransposed(columns, information, size);
  const precision = rootBeyondIdentity(timesTransposed(seen, columns, size), rank);
  return {
    precision,
    seen: whitenRows(transposeFlat(seen, rank), precision, rank),
    spread: whitenRows(root, precision, rank),
  };
}

function beforeMeasurement(line: MeasurementLine, later?: Message): Message {
  const size = line.centre.length;
  const fields = line.value.length;
  const gradient = later ? gradientAt(later, line.centre) : zeros(size);
  line.force?.forEach((force, k) => (gradient[k] += force));
  const information = later ? later.information.slice() : zeros(size * size);
  for (let i = 0; i < fields; i++)
    for (let k = 0; k < size; k++) gradient[k] -= line.slopes[i * size + k] * line.value[i];
  if (fields > 0) addGram(information, transposeFlat(line.slopes, fields), size);
  return { centre: line.centre, gradient, information, onResult: undefined };
}

/** J ← Aᵀ (J⁻¹ + Q)⁻¹ A, by Woodbury's identity. */
function beforeTransition(line: TransitionLine, later: Message): Message {
  const size = line.centre.length;
  const noise = narrowRoot(line.covariance, size);
  const rank = noise.length / size;
  const gradient = gradientAt(later, line.value);
  let { information } = later;
  if (rank > 0) {
    const { seen, spread } = tiltOf(later, noise);
    const lost = timesTransposed(timesTransposed(gradient, transposeFlat(spread, size), size), seen, rank);
    for (let k = 0; k < size; k++) gradient[k] -= lost[k];
    information = addGram(information.slice(), seen, size, -1);
  }
  const columns = transposeFlat(line.slopes, size);
  const pulled = timesTransposed(gradient, columns, size);
  line.force?.forEach((force, k) => (pulled[k] += force));
  return {
    centre: line.centre,
    gradient: pulled,
    information: timesTransposed(timesTransposed(columns, information, size), columns, size),
    onResult: { centre: line.value, gradient, information, onResult: undefined },
  };
}

/** The message to the state before each link, and to that after the last. There is none after the last measurement. */
export function messagesOf(links: readonly Link[]): (Message | undefined)[] {
  const messages = new Array<Message | undefined>(links.length + 1).fill(undefined);
  for (let i = links.length - 1; i >= 0; i--) {
    const link = links[i];
    const later = messages[i + 1];
    messages[i] = link.isMeasurement
      ? beforeMeasurement(link.line, later)
      : later && beforeTransition(link.line, later);
  }
  return messages;
}

/** A filtered Gaussian, given later measurements too. */
export function smoothedBy(filtered: Normal, message?: Message): Normal {
  if (!message) return filtered;
  const size = filtered.mean.length;
  const { spread } = tiltOf(message, filtered.root);
  const pull = timesTransposed(gradientAt(message, filtered.mean), transposeFlat(spread, size), size);
  const mean = timesTransposed(pull, spread, size);
  for (let k = 0; k < size; k++) mean[k] += filtered.mean[k];
  return { mean, root: rootOfFlat(gramFlat(spread, size), size, mean) };
}
