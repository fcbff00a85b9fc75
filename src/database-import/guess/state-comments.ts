// What the comment of a column says about its values, in Chinese or English. A label is the word for one value, as `正常`
// ("normal") is for 0 in `0正常 1停用`.

/** How the words begin that let a row in: "normal", "enabled", "valid", "not deleted" and so on. */
const GOOD_WORD =
  /^(正常|启用|开启|有效|生效|可用|存在|代表存在|激活|已激活|在职|使用中|允许|解冻|(未|没有?|不)(删|锁|冻|禁|停|过期)|(active|enabled?|normal|ok|valid|live|present|exists?|(not|un) ?(deleted|locked|disabled|expired))(?![a-z]))/i;
/** What the words contain that shut a row out: "deleted", "locked", "disabled", "pending" and so on. */
const BAD_WORD =
  /删|锁|冻|禁|停|封|失效|无效|不可用|未启用|未激活|关闭|注销|离职|过期|已过|待|审核中|需审核|失败|delet|remov|lock|frozen|disab|inactive|invalid|bann?ed|block|suspend|expir|pending|closed/i;
/** "Not" and the character that it negates. */
const NEGATED = /[未不]./g;
const YES = /^(是|yes|true|y)$/i;
const NO = /^(否|不是|no|false|n)$/i;

/** Whether a word says that a row is let in. `ACTIVE_LOCKED` and `激活失败` ("activation failed") only begin well. */
export function isGoodWord(word: string): boolean {
  if (!GOOD_WORD.test(word)) return false;
  const rest = word.replace(GOOD_WORD, '').replace(NEGATED, '');
  return !BAD_WORD.test(rest);
}

/** Whether a word has something in it that says that a row is shut out. */
export const isBadWord = (word: string) => BAD_WORD.test(word);

/** Whether a word says anything, good or bad, about a row being let in. */
export const isStateWord = (word: string) => GOOD_WORD.test(word) || BAD_WORD.test(word);

/** Whether a word is "yes". */
export const isYes = (word: string) => YES.test(word);

/** Whether a word is "no". */
export const isNo = (word: string) => NO.test(word);

const VALUE = String.raw`(?<![\w.])(-?\d{1,3}|true|false|[YN])(?![\da-z])`;
const LABEL = String.raw`([\p{Script=Han}]+|[a-z]{2,}(?: [a-z]{2,})*)`;
const VALUE_THEN_LABEL = new RegExp(
  String.raw`${VALUE}['"]?[\s\-=>:：.、,，(（]*(?:代表|表示|为|(?:is|means|for) )?${LABEL}`,
  'giu',
);
const LABEL_THEN_VALUE = new RegExp(String.raw`${LABEL}\s*[\-=>:：(（为]*\s*${VALUE}`, 'giu');

/** A mention of the default, as in `0启用 1禁用, 默认0`. In `0默认 1禁用`, the same word is a label. */
const MENTION_OF_DEFAULT = /(?<!\d[\s\-=>:]*)(默认|default)[值为是:\s]*-?\d+(?=\s*($|[,;。()\d]))/gi;

const withoutDefault = (comment: string) => comment.normalize('NFKC').replace(MENTION_OF_DEFAULT, ' ');

/** How many values a comment mentions, not counting the default. */
export const countValuesIn = (comment: string) => withoutDefault(comment).match(new RegExp(VALUE, 'giu'))?.length ?? 0;

/** One value of a column, and what the column's comment calls it. */
export interface LabelledValue {
  value: string;
  label: string;
}

const isUnderstood = ({ label }: LabelledValue) => isStateWord(label) || isYes(label) || isNo(label);

/** Reads a comment such as `0正常 1停用`, `0->禁用；1->启用` or `正常(1) 冻结(2)`. It gives nothing unless it can read all of it. */
export function labelsIn(comment: string): LabelledValue[] {
  const text = withoutDefault(comment);
  const valuesFirst = [...text.matchAll(VALUE_THEN_LABEL)].map(([, value = '', label = '']) => ({ value, label }));
  const labelsFirst = [...text.matchAll(LABEL_THEN_VALUE)].map(([, label = '', value = '']) => ({ value, label }));

  // Read the wrong way round, each label would fall to its neighbour's value, and the value at one end would have none.
  const valueCount = countValuesIn(comment);
  const isComplete = (reading: LabelledValue[]) => reading.length === valueCount && reading.some(isUnderstood);
  return [valuesFirst, labelsFirst].find(isComplete) ?? [];
}

/** Whether a yes shuts a row out, by a comment such as `是否禁用` ("whether disabled"). It is `undefined` for other comments. */
export function yesShutsOutByComment(comment: string): boolean | undefined {
  const subject = comment.match(/(?:是否|whether |is )(?:已经?|被)?([\p{L} ]+)/iu)?.[1] ?? '';
  // 可 is "may", as in "whether the user may sign in".
  if (GOOD_WORD.test(subject) || subject.startsWith('可')) return false;
  return BAD_WORD.test(subject) ? true : undefined;
}
