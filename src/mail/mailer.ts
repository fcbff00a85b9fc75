import type { OwedNotice } from '../accounts/notices.ts';
import { codeSettingsOf, type Settings } from '../config/settings.ts';
import type { EmailMessage } from '../hooks.ts';
import type { NoticeLimits } from '../limits/notices.ts';
import { JobFailure } from '../outbox/job.ts';
import { readViewFiles } from '../views/files.ts';
import { loadLanguages } from '../views/languages.ts';
import { compileTemplates } from '../views/templates.ts';
import { MailRefusal } from './refusal.ts';

/** Resolves once the server has taken the message. */
export type EmailSender = (message: EmailMessage) => unknown;

export type Mailer = ReturnType<typeof createMailer>;

interface Parts {
  home: string;
  settings: Settings;
  sender: EmailSender;
  noticeLimits: NoticeLimits;
}

/** Writes mail from the templates in `views/email`. */
export function createMailer({ home, settings, sender, noticeLimits }: Parts) {
  const files = readViewFiles(home, settings.views);
  const [templates, pickLanguage] = [
    compileTemplates(files, Boolean(settings.views)),
    loadLanguages(files, Boolean(settings.views)),
  ];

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

  /** Does the job of a notice. One that is past a limit is dropped. */
  async function sendNotice(notice: OwedNotice, jobId: string): Promise<void> {
    if (!(await noticeLimits.reserve(notice, jobId))) return;
    const { mailbox, kind, languages, username } = notice;
    try {
      await send({ email: mailbox, purpose: 'notice', change: kind }, languages, { username });
    } catch (error) {
      throw error instanceof MailRefusal ? new JobFailure(error.message, { isFinal: error.isOfMailbox }) : error;
    }
  }

  return {
    sendNotice,
    languageFor: (wanted: string[] = []) => pickLanguage(wanted).tag,
    sendCode: (message: Pick<EmailMessage, 'email' | 'code' | 'purpose'>, languages: string[] = []) =>
      send(message, languages, { minutes: Math.ceil(codeSettingsOf(settings, 'email').ttl / 60) }),
  };
}
