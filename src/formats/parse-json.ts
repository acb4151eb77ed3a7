import { isSyntaxError, unless } from '../support/failures.js';

const attempt = (json: string): unknown => unless(isSyntaxError, (): unknown => JSON.parse(json));

/** Undefined if the text is not JSON. Python writes NaN for a missing number, and Infinity, which JSON lacks. */
export const parseJson = (text: string): unknown =>
  attempt(text) ??
  (/NaN|Infinity/.test(text)
    ? attempt(
        text.replace(/([:,[]\s*)(NaN|-?Infinity)(?=\s*[,}\]])/g, (_, before: string, word: string) =>
          word === 'NaN' ? `${before}null` : before + word.replace('Infinity', '1e999'),
        ),
      )
    : undefined);
