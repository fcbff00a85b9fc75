import type { OwedNotice } from '../accounts/notices.ts';
import { codeSettingsOf, type Settings } from '../config/settings.ts';
import type { EmailMessage } from '../hooks.ts';
import { MINUTE } from '../limits/limit.ts';
import type { NoticeLimits } from '../limits/notices.ts';
import { JobFailure } from '../outbox/job.ts';
import { readViewFiles } from '../views/files.ts';
import { loadLanguages } from '../views/languages.ts';
import { compileTemplates } from '../views/templates.ts';
import { MailRefusal } from './refusal.ts';

/** Sends one mail. It resolves once the server has taken the message. */
export type EmailSender = (message: EmailMessage) => unknown;

/** What a mail is about, before it has been put into words. */
type Content = Pick<EmailMessage, 'email' | 'code' | 'purpose' | 'change'>;

interface Parts {
  home: string;
  settings: Settings;
  sender: EmailSender;
  noticeLimits: NoticeLimits;
}

/** Makes the mailer, which writes from the templates in `views/email`. */
export function createMailer({ home, settings, sender, noticeLimits }: Parts) {
  const files = readViewFiles(home, settings.views);
  const hasOwnViews = Boolean(settings.views);
  const templates = compileTemplates(files, hasOwnViews);
  const pickLanguage = loadLanguages(files, hasOwnViews);

  /** Mails a one-time code, in the first of `languages` that there are texts for. */
  function sendCode(
    content: Pick<EmailMessage, 'email' | 'code' | 'purpose'>,
    languages: string[] = [],
  ): Promise<void> {
    const minutes = Math.ceil(codeSettingsOf(settings, 'email').ttl / MINUTE);
    return send(content, languages, { minutes });
  }

  /** Does the job that mails a notice. A notice that is past a limit is dropped. */
  async function sendNotice(notice: OwedNotice, jobId: string): Promise<void> {
    const isWithinLimits = await noticeLimits.reserve(notice, jobId);
    if (!isWithinLimits) return;

    const { mailbox, kind, languages, username } = notice;
    try {
      await send({ email: mailbox, purpose: 'notice', change: kind }, languages, { username });
    } catch (error) {
      if (error instanceof MailRefusal) throw new JobFailure(error.message, { isFinal: error.isOfMailbox });
      throw error;
    }
  }

  /** `variables` are what the templates get beside the content. */
  async function send(content: Content, languages: string[], variables: object): Promise<void> {
    const { tag, t } = pickLanguage(languages);
    const brand = settings.brand.name;
    const kind = content.purpose === 'notice' ? 'notice' : 'code';

    // The subject is not given the code, which a locked phone would show. As a header, it can have no control character.
    const subject = t(`mail.${kind}.subject`, { brand }).replace(/\p{Cc}+/gu, ' ');
    const data = { ...content, ...variables, brand, lang: tag, t };
    const text = templates.render(`@email/${kind}-text`, data);
    const html = templates.render(`@email/${kind}`, data);

    await sender({ ...content, language: tag, subject, text, html });
  }

  /** The tag of the language in which someone who wants these languages would be written to. */
  function languageFor(wanted: string[] = []): string {
    return pickLanguage(wanted).tag;
  }

  return { sendCode, sendNotice, languageFor };
}
