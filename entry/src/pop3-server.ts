export * from "@postwire/pop3-server";
