// How machines write, where no standard says. Each sign counts only together with another, as classify.ts has it.

/** Only mail servers send as these. */
export const DAEMON: RegExp =
  /^(?:mailer[-_.]?daemon|mail[-_.]?daemon|mdaemon|mail[-_. ]delivery[-_. ](?:sub)?system|microsoftexchange[\da-f]{32})(?:@|$)/i;

/** Mail servers send as these, and so do the people who run them. */
export const ADMINISTRATOR: RegExp =
  /^"?(?:post[-_]?master|(?:system|mail) administrator|bounces?)"?(?:@|$)/i;

/** A person's reply or forward, in the commonest languages. */
export const REPLY: RegExp = /^(?:\[[^\]]*\] ?)?(?:re|fwd?|aw|wg|tr|sv|vs|rv|enc|antw|回复|转发) ?[:：]/i;

export const FAILURE: RegExp =
  /undeliver|non.?deliver|returned mail|returning message|failure notice|(?:delivery|mail|message) (?:has )?(?:fail|error|problem|status)|(?:not|n't|unable to|failed to) (?:be |been |able to )?deliver|did not reach the following|delivery to .{0,80}failed|permanent (?:fatal )?(?:error|failure)|mail system error|user unknown|unknown (?:user|recipient)|unzustellbar|non remis|no se puede entregar|non recapitabile|onbestelbaar|не доставлено|配信(?:不能|でき)|送信(?:エラー|でき)|退信/i;

/** How mail servers start the subject of a notice. */
export const NOTICE_SUBJECT: RegExp =
  /^(?:undeliver(?:able|ed)(?: mail| message)?|returned mail|non.?delivery(?: report)?|failure notice|(?:mail )?delivery (?:status notification|fail(?:ure|ed)(?: notification| report)?)) ?(?:$|[:(])/i;

/** Lines of IMail's and Exchange's notices, which quote no reply of a server. */
export const NOTICE_LINE: RegExp = /^(?:original message follows|did not reach the following recipient)/im;

export const DELAY_SUBJECT: RegExp =
  /^(?:warning|delay(?:ed)?)\b|\(delay(?:ed)?\)|deliver\w* delay|message delayed/i;

export const DELAY: RegExp =
  /warning (?:message )?only|only a (?:temporary failure report|warning)|not yet been delivered|(?:has been|is|was) delayed|(?:do not|don't) (?:need|have) to resend|will (?:keep|continue) (?:trying|to try|to attempt)|will (?:be retried|retry)|attempts will continue/i;

/** Said of a delay that has ended. */
export const GIVEN_UP: RegExp =
  /permanent(?:ly| error| failure)|giv(?:en|ing) up|gave up|not going to try again/i;

export const SUCCESS: RegExp =
  /successful(?:ly)? (?:mail )?(?:deliver|relay)|delivered successfully|\((?:success|relay)\w*\)/i;

/** Prefixes that mail programs give their automatic replies. */
export const AUTO_REPLY_SUBJECT: RegExp =
  /^\[?(?:auto(?:matic|mated)?[- ]?(?:reply|response)|out of (?:the )?office auto.?reply|automatische antwort|abwesenheitsnotiz|réponse automatique|respuesta automática|risposta automatica|resposta automática|automatisch antwoord|autosvar|автоматический ответ|自動応答|自动回复) ?[:：\]]/i;

/** Subjects of automatic replies that a person might type too. */
export const ABSENCE_SUBJECT: RegExp = /^(?:auto|out of (?:the )?office) ?:/i;

/** Fields that responders wrote before RFC 3834, and some still do. */
export const AUTO_REPLY_FIELDS: readonly string[] = [
  "x-autoreply",
  "x-autorespond",
  "x-autoresponder",
  "x-autoreply-from",
];
