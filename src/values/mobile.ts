import { createRequire } from 'node:module';
import type { CountryCode, MetadataJson } from 'libphonenumber-js/mobile';
import { invalidRequest } from '../errors.ts';

const require = createRequire(import.meta.url);

let library: typeof import('libphonenumber-js/mobile') | undefined;
let metadata: MetadataJson | undefined;

/** The library, which is loaded at first use, since that would take a twentieth of the time to start. */
function phoneNumbers() {
  library ??= require('libphonenumber-js/mobile');
  return library as NonNullable<typeof library>;
}

/** Whether the library knows the numbers of a region, such as `CN`. */
export const isRegion = (code: string) => phoneNumbers().isSupportedCountry(code);

/** Whether this is a valid number of mainland China in plain digits. Most numbers are, and they need no parsing. */
function isPlainMainland(typed: string): boolean {
  if (!/^1[3-9]\d{9}$/.test(typed)) return false;

  metadata ??= require('libphonenumber-js/mobile/metadata');
  // The library's types leave out the constructor's second argument, without which it throws.
  const number = Reflect.construct(phoneNumbers().PhoneNumber, [`+86${typed}`, metadata]);
  return number.isValid();
}

/** Takes out what the library cannot read: the direction marks of a phone's contacts, and the brackets in `(+86)`. */
function tidy(typed: string): string {
  const visible = typed.normalize('NFKC').replace(/\p{Cf}/gu, '');
  return visible.replace(/^\s*\((\+\d+)\)/, '$1').trim();
}

/** Reads a mobile number as people type it, or refuses it. `number` is in E.164 form, such as `+8613800000000`. */
export function parseMobile(typed: string, defaultCountry?: CountryCode): { number: string; region?: CountryCode } {
  if (defaultCountry === 'CN' && isPlainMainland(typed)) return { number: `+86${typed}`, region: 'CN' };

  const parsed = phoneNumbers().parsePhoneNumberFromString(tidy(typed), { defaultCountry, extract: false });
  if (parsed?.isValid() && !parsed.ext) return { number: parsed.number, region: parsed.country };
  throw invalidRequest('mobile_invalid', 'mobile is not a valid mobile number', { field: 'mobile' });
}

/** The number in E.164 form if the text is a mobile number, and otherwise nothing. */
export function asMobile(typed: string, defaultCountry: CountryCode): string | undefined {
  // Most texts that are asked about are usernames, for which the library need not be loaded.
  const isNameOrEmail = /\p{L}|@/u.test(typed);
  if (isNameOrEmail) return undefined;

  try {
    return parseMobile(typed, defaultCountry).number;
  } catch {
    return undefined;
  }
}

/** Hides four digits of a number, for showing it: `+86138****0000`. */
export const maskMobile = (mobile: string) => `${mobile.slice(0, -8)}****${mobile.slice(-4)}`;
