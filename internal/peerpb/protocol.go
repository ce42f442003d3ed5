package peerpb

import "fmt"

// Protocol is the version of what servers and masters say to each other.
//
// A process that speaks several offers the oldest that its cluster still allows,
// and may name the newer ones in fields of its own, which older processes ignore.
// So an offer includes Protocol exactly if it starts there, and a release can
// replace the one before it a process at a time.
const Protocol = 1

// CheckProtocol returns an error unless we speak the protocol that a peer offers.
// Both sides log it, so it names them: who is the peer, such as "the server", and
// whom is this process, such as "the master".
func CheckProtocol(offered uint32, who, whom string) error {
	if offered == Protocol {
		return nil
	}
	older := who
	if offered > Protocol {
		older = whom
	}
	return fmt.Errorf("%s speaks protocol %d, and %s %d: upgrade %s", who, offered, whom, Protocol, older)
}
