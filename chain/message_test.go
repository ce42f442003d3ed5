package chain

import "testing"

func TestMessageString(t *testing.T) {
	for want, m := range map[string]Message{
		"s1 -> s2 append volume 3 epoch 4 committed 5, 1 after 6 level": {
			Kind: kindAppend, Flags: flagLevel, Volume: 3, Epoch: 4, Committed: 5, Seq: 6, Updates: []*Update{{}},
		},
		`s1 -> s2 chunk, after "a" base 7 final`: {Kind: KindChunk, Flags: flagFinal, Copy: &Transfer{After: "a", Base: 7}},
		"s1 -> s2 fetch":                         {Kind: kindFetch},
		"s1 -> s2 pressure full busy":            {Kind: kindPressure, Flags: flagFull | FlagBusy},
		"s1 -> s2 kind 12":                       {Kind: 12},
	} {
		if m.From, m.To = 1, 2; m.String() != want {
			t.Errorf("got %q, want %q", m.String(), want)
		}
	}
}
