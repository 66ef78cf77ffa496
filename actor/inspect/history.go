package inspect

import "github.com/cubby-go/cubby/actor"

// A history describes the failures of the ended actors of one name or key.
type history struct {
	Name    string `json:"name"`
	NameEnd string `json:"nameEnd,omitempty"`
	Type    string `json:"type"`
	tally
	Last    failure  `json:"last"`
	LastEnd *failure `json:"lastEnd,omitempty"`
}

type tally struct {
	Failures uint64 `json:"failures"`
	Restarts uint64 `json:"restarts"`
	Ends     uint64 `json:"ends"`
}

func tallyOf(h *actor.FailureHistory) tally { return tally{h.Failures, h.Restarts, h.Ends} }

func historiesOf(all []actor.FailureHistory) []history {
	histories := make([]history, len(all))
	for i := range all {
		h := &all[i]
		histories[i] = history{Name: clip(h.Name), NameEnd: clippedEnd(h.Name), Type: h.Type, tally: tallyOf(h), Last: failureOf(h.Last)}
		if h.Ends > 0 {
			histories[i].LastEnd = new(failureOf(h.LastEnd))
		}
	}
	return histories
}

// linkHistories gives each actor the history of its name.
func (s *sample) linkHistories() {
	type key struct{ name, typ string }
	byName := make(map[key]*actor.FailureHistory, len(s.histories))
	for i := range s.histories {
		byName[key{s.histories[i].Name, s.histories[i].Type}] = &s.histories[i]
	}
	for i := range s.nodes {
		n := &s.nodes[i]
		// An actor that ended during the snapshot is in its own history.
		if h := byName[key{n.Name, n.Type}]; h != nil && h.Last.ID < n.ID {
			n.earlier = h
		}
	}
}
