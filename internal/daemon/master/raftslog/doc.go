// Package raftslog passes the messages of the Raft library to a slog.Logger.
package raftslog
