// Package admin is the operator's side of a cluster: its status and settings,
// draining and removing servers, changing the masters, recovery, verification
// and backup. The JSON form of its types is what the command line prints.
//
// A call waits for a leader and retries for as long as its context lasts, so give
// the context a deadline. Only [Client.Recover] is never sent twice. Errors match
// those of package client.
package admin
