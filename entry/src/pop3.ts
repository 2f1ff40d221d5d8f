export * from "@postwire/pop3";
