import type { Notify } from '../accounts/accounts.ts';
import { isConfined } from '../accounts/actor.ts';
import { codeSettingsOf, type Settings } from '../config/settings.ts';
import type { EmailMessage } from '../hooks.ts';
import type { NoticeLimits } from '../limits/notices.ts';
import type { Logger } from '../log.ts';
import { emailKey } from '../values/email.ts';
import { readViewFiles } from '../views/files.ts';
import { loadLanguages } from '../views/languages.ts';
import { compileTemplates } from '../views/templates.ts';

/** Resolves once the server has taken the message. */
export type EmailSender = (message: EmailMessage) => unknown;

export type Mailer = ReturnType<typeof createMailer>;

interface Parts {
  home: string;
  settings: Settings;
  sender: EmailSender;
  noticeLimits: NoticeLimits;
  log: Logger;
}

/** Writes mail from the templates in `views/email`. */
export function createMailer({ home, settings, sender, noticeLimits, log }: Parts) {
  const files = readViewFiles(home, settings.views);
  const [templates, pickLanguage] = [
    compileTemplates(files, Boolean(settings.views)),
    loadLanguages(files, Boolean(settings.views)),
  ];
  const underWay = new Set<Promise<unknown>>();

  async function send(
    message: Pick<EmailMessage, 'email' | 'code' | 'purpose' | 'change'>,
    languages: string[],
    more: object,
  ) {
    const { tag, t } = pickLanguage(languages);
    const kind = message.purpose === 'notice' ? 'notice' : 'code';
    const data = { ...message, ...more, brand: settings.brand.name, lang: tag, t };
    // Never with the code, which a locked phone would show.
    const subject = t(`mail.${kind}.subject`, { brand: data.brand }).replace(/\p{Cc}+/gu, ' ');
    const [text, html] = [`@email/${kind}-text`, `@email/${kind}`].map((name) => templates.render(name, data)) as [
      string,
      string,
    ];
    await sender({ ...message, language: tag, subject, text, html });
  }

  const notify: Notify = ({ id, tenantId, email, emailVerified, language, username }, change, origin) => {
    const to = emailVerified && emailKey(email ?? '');
    if (!to) return;
    const own = origin.actor === undefined || origin.actor === id ? (origin.languages?.() ?? []) : [];
    const sending = noticeLimits
      .reserve({ tenantId, mailbox: to, kind: change, isByTenantAdministrator: isConfined(origin) })
      .then(async (hasRoom) => {
        if (hasRoom) await send({ email: to, purpose: 'notice', change }, [language ?? '', ...own], { username });
      })
      .catch((err) => log.error({ err, userId: id, change }, 'a user was not told of a change'))
      .finally(() => underWay.delete(sending));
    underWay.add(sending);
  };

  return {
    notify,
    languageFor: (wanted: string[] = []) => pickLanguage(wanted).tag,
    sendCode: (message: Pick<EmailMessage, 'email' | 'code' | 'purpose'>, languages: string[] = []) =>
      send(message, languages, { minutes: Math.ceil(codeSettingsOf(settings, 'email').ttl / 60) }),
    drain: () => Promise.all(underWay),
  };
}
