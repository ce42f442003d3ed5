package placement

import (
	"strings"
	"testing"
)

func TestValidateNamesTheSetting(t *testing.T) {
	if err := DefaultSettings().Validate(); err != nil {
		t.Fatal(err)
	}
	for _, test := range []struct {
		want  string
		spoil func(*Settings)
	}{
		{"volumes", func(s *Settings) { s.Volumes = 0 }},
		{"volumes", func(s *Settings) { s.Volumes = MaxVolumes + 1 }},
		{"replicas must be 1 to 16", func(s *Settings) { s.Replicas = 0 }},
		{"replicas must be 1 to 16", func(s *Settings) { s.Replicas = MaxReplicas + 1 }},
		{"min-replicas", func(s *Settings) { s.MinReplicas = 0 }},
		{"min-replicas", func(s *Settings) { s.MinReplicas = s.Replicas + 1 }},
		{"at least 3 servers", func(s *Settings) { s.ExpectServers = 2 }},
		{"strategy", func(s *Settings) { s.Strategy = "spiral" }},
		{"read mode", func(s *Settings) { s.Reads = "head" }},
		{"only to placement copyset", func(s *Settings) { s.ScatterWidth = 4 }},
		{"or 2 to 65536", func(s *Settings) { s.Strategy, s.ScatterWidth = Copyset, 1 }},
		{"or 2 to 65536", func(s *Settings) { s.Strategy, s.ScatterWidth = Copyset, -1 }},
		{"or 2 to 65536", func(s *Settings) { s.Strategy, s.ScatterWidth = Copyset, maxScatterWidth+1 }},
		{"repair-after", func(s *Settings) { s.RepairAfter = -1 }},
		{"recovery-rate", func(s *Settings) { s.RecoveryRate = -1 }},
	} {
		s := DefaultSettings()
		test.spoil(&s)
		if err := s.Validate(); err == nil || !strings.Contains(err.Error(), test.want) {
			t.Errorf("%+v: got %v, want an error about %q", s, err, test.want)
		}
	}
}
