package inspect

import (
	"testing"

	"github.com/cubby-go/cubby/actor"
)

// A query is either refused, or can be used on a table without harm.
func FuzzQuery(f *testing.F) {
	for _, seed := range []string{
		"", "q=+Shop+&sort=name&order=desc&limit=2&offset=1", "q=%237", "q=main.worker%232", "q=%23", "q=%ff%C4%B0%23",
		"sort=rate&limit=0", "sort=depth&limit=1000&offset=2147482647", "offset=2147482648", "limit=-1", "limit=1&limit=x",
		"foldOver=0&unfolded=1,,2&folded=18446744073709551615", "folded=18446744073709551616", "sort=%3Cscript%3E", "q=%zz", "a;b",
		"q=waiters:%237", "q=waiters:%231&sort=waiters", "q=name:Mail", "q=name:", "q=ended&offset=9",
	} {
		f.Add(seed)
	}
	s := &sample{nodes: []node{
		{Info: &actor.Info{ID: 1, Name: "shop"}, children: 2, below: 2},
		{Info: &actor.Info{ID: 2, Type: "main.worker", Depth: 3}, level: 1},
		{Info: &actor.Info{ID: 3, Name: "till#2", LastError: "down\nhidden"}, level: 1, rate: 1},
		{Info: &actor.Info{ID: 7, Name: "Mail", Unanswered: 1}},
	}}
	s.nodes[1].parent, s.nodes[2].parent = &s.nodes[0], &s.nodes[0]

	f.Fuzz(func(t *testing.T, raw string) {
		q, err := parseQuery(raw)
		if err != nil {
			return
		}
		if q.limit < 0 || q.limit > maxLimit || q.offset < 0 || q.foldOver < 0 {
			t.Fatalf("accepted %+v", q)
		}
		got := s.table(q)
		if want := max(0, min(q.limit, got.Total-q.offset)); len(got.Rows) != want || got.Total > len(s.nodes) {
			t.Fatalf("%d rows of %d, want %d", len(got.Rows), got.Total, want)
		}
		shown := map[uint64]bool{}
		for _, r := range got.Rows {
			if shown[r.ID] {
				t.Fatalf("actor %d has two rows", r.ID)
			}
			shown[r.ID] = true
		}
	})
}
