/** Who sent a request, as the logic sees it, without HTTP. A page or an API route fills in what it knows. */
export interface Caller {
  /** The IP address. */
  address: string;
  /** The User-Agent header. */
  agent?: string;
  /** The languages that the caller reads, the preferred one first. */
  languages?(): string[];
  clientId?: string;
  /** The app or browser that one-time codes and captchas are tied to. `appDevice` or `browserDevice` makes it. */
  device?: string;
  /** The browser tab that a hosted page's captcha is tied to, in place of the device. */
  tab?: string;
  /** This request has already passed a captcha, which is used up now. */
  solvedCaptcha?: boolean;
}

/** The `device` of an app, from its `deviceId` header. The prefix keeps an app from posing as a browser. */
export const appDevice = (deviceId: string | undefined) => (deviceId ? `app:${deviceId}` : undefined);

/** The `device` of a browser, from the id in its cookie. */
export const browserDevice = (browserId: string) => `browser:${browserId}`;
