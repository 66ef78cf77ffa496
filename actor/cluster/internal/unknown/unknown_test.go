package unknown_test

import (
	"bytes"
	"encoding/gob"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/cubby-go/cubby/actor/cluster/internal/unknown"
)

func all(string) bool { return true }

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func as[T any](data []byte) (v T) {
	d := json.NewDecoder(bytes.NewReader(data))
	d.UseNumber()
	must(0, d.Decode(&v))
	return v
}

type (
	oldItem struct {
		ID, N int
	}
	newItem struct {
		ID, N int
		Note  string `json:",omitempty"`
	}
	list[Item any] struct {
		ID    string
		Items []Item
	}
	state[Item any] struct {
		Lists [2]list[Item]
		Map   map[int]Item
	}
)

// Whatever an older program does to its items, each that is left has its own note, or
// Merge refuses. Items keep their IDs, and moving one and changing it at once is left
// out, since nothing tells that from deleting it and making another.
func TestNotesStayWithTheirItems(t *testing.T) {
	seed := rand.Uint64()
	t.Logf("seed %d", seed)
	r := rand.New(rand.NewPCG(seed, 0))
	const rounds = 2000
	refusals := 0
	for range rounds {
		before, notes := state[newItem]{Lists: [2]list[newItem]{{ID: "a"}, {ID: "b"}}, Map: map[int]newItem{}}, map[int]string{}
		for id := 1; id <= 8; id++ {
			notes[id] = []string{"", fmt.Sprint("note ", id)}[r.IntN(2)]
			if item, where := (newItem{id, r.IntN(2), notes[id]}), r.IntN(3); where < 2 {
				before.Lists[where].Items = append(before.Lists[where].Items, item)
			} else {
				before.Map[id] = item
			}
		}
		stored := must(json.Marshal(before))
		s := as[state[oldItem]](stored)
		read, moves := must(json.Marshal(s)), r.IntN(2) == 0
		for step := range 1 + r.IntN(3) {
			list := &s.Lists[r.IntN(2)].Items
			switch op, i := r.IntN(5), r.IntN(len(*list)+1); {
			case op == 0 || i == len(*list):
				*list = slices.Insert(*list, i, oldItem{ID: 100 + step})
			case op == 1:
				*list = slices.Delete(*list, i, i+1)
			case op == 2:
				slices.Reverse(*list)
				delete(s.Map, r.IntN(8))
			case moves:
				s.Map[200+step] = (*list)[i]
				*list = slices.Delete(*list, i, i+1)
			default:
				(*list)[i].N++
			}
		}
		written := must(json.Marshal(s))
		merged, _, err := unknown.Merge(stored, read, written, all)
		if err != nil {
			refusals++
			continue
		}
		if unknown.Covers(stored, written) && !bytes.Equal(merged, written) {
			t.Fatalf("%s covers %s", written, stored)
		}
		after := as[state[newItem]](merged)
		items := slices.Concat(after.Lists[0].Items, after.Lists[1].Items)
		for _, item := range after.Map {
			items = append(items, item)
		}
		if !reflect.DeepEqual(as[state[oldItem]](merged), s) || slices.ContainsFunc(items, func(i newItem) bool { return i.Note != notes[i.ID] }) {
			t.Fatalf("stored %s\nwritten %s\nmerged %s", stored, written, merged)
		}
	}
	if refusals > rounds/3 {
		t.Errorf("%d of %d changes were refused", refusals, rounds)
	}
}

func TestUsualChangesTakeOnePass(t *testing.T) {
	stored := []byte(`{"N":1,"S":"a\"}","M":{"b":{"X":1}},"L":[{"X":1}],"P":null}`)
	written := []byte(`{"N":22,"New":[{}],"S":"","M":{"a":{"X":0},"b":{"X":2},"c":{"X":0}},"L":[{"X":3},{"X":4}],"P":{"X":1}}`)
	if allocations := testing.AllocsPerRun(10, func() {
		if !unknown.Covers(stored, written) {
			t.Fatal("not covered")
		}
	}); allocations > 0 {
		t.Errorf("%v allocations", allocations)
	}
}

func FuzzJSON(f *testing.F) {
	f.Add(`{"a":1,"b":{"c":[1,{"d":"\u0065\""}]}}`, `{"A":1,"b":{"c":[1,{}]}}`, `{"A":2,"b":{"c":[{},1]}}`)
	f.Add(`[{"id":1,"x":2},{"id":2,"x":3},4]`, `[{"id":1},{"id":2}]`, `[{"id":1,"n":1}]`)
	f.Add(` { "" : 9007199254740993 , "h":{"y":1}} `, `{"":9007199254740992}`, `{"":9007199254740992,"H":{}}`)
	f.Add(`{"a":[`, `"\`, `{"a"}]`)
	f.Fuzz(func(t *testing.T, a, b, c string) {
		stored, read, written := []byte(a), []byte(b), []byte(c)
		covered := unknown.Covers(stored, written)
		merged, _, err := unknown.Merge(stored, read, written, all)
		if valid := json.Valid(stored) && json.Valid(read) && json.Valid(written); !valid {
			if err == nil {
				t.Fatalf("bad bytes gave %q", merged)
			}
			return
		}
		if err == nil && !json.Valid(merged) {
			t.Fatalf("merged into %q", merged)
		}
		// With nothing unknown, what is written is what is stored.
		merged, names, err := unknown.Merge(stored, stored, written, all)
		if repeats(stored) || repeats(written) {
			return
		}
		if err != nil || len(names) > 0 || !reflect.DeepEqual(as[any](merged), as[any](written)) {
			t.Fatalf("with nothing unknown: %q, %q, %v", merged, names, err)
		}
		if _, names, _ := unknown.Merge(stored, written, written, all); covered && len(names) > 0 {
			t.Fatalf("covered, but lacks %q", names)
		}
	})
}

// repeats reports whether an object has a name twice, which no encoder writes.
func repeats(data []byte) bool {
	return bytes.Count(must(json.Marshal(as[any](data))), []byte(":")) != bytes.Count(data, []byte(":"))
}

func FuzzGob(f *testing.F) {
	encode := func(v any) []byte {
		var b bytes.Buffer
		return must(&b, gob.NewEncoder(&b).Encode(v)).Bytes()
	}
	type tree struct {
		At   time.Time
		Kids []*tree
	}
	f.Add(encode(state[newItem]{Map: map[int]newItem{1: {Note: "a"}}}), encode(state[oldItem]{Map: map[int]oldItem{1: {}}}))
	f.Add(encode(tree{Kids: []*tree{{}}}), encode(struct{ V any }{1}))
	f.Add([]byte("\xf8\xff\xff\xff\xff\xff\xff\xff\xff"), []byte{})
	f.Fuzz(func(t *testing.T, stored, read []byte) {
		names, ok := unknown.InGob(stored, read)
		if len(names) > 0 && (!ok || unknown.Covers(stored, read)) {
			t.Fatalf("lacks %q, and ok is %v", names, ok)
		}
		if names, _ := unknown.InGob(stored, stored); len(names) > 0 {
			t.Fatalf("lacks its own %q", names)
		}
	})
}

// BenchmarkCovers compares the check with what a request does to its state anyway.
func BenchmarkCovers(b *testing.B) {
	for _, items := range []int{1, 1000} {
		s := state[newItem]{Map: map[int]newItem{}}
		for id := range items {
			s.Map[id] = newItem{id, id, "a short note"}
		}
		data := must(json.Marshal(s))
		b.Run(fmt.Sprint(items, " items/check"), func(b *testing.B) {
			for b.Loop() {
				unknown.Covers(data, data)
			}
		})
		b.Run(fmt.Sprint(items, " items/decode, encode and decode"), func(b *testing.B) {
			for b.Loop() {
				var first, second state[newItem]
				must(0, json.Unmarshal(data, &first))
				must(0, json.Unmarshal(must(json.Marshal(&first)), &second))
			}
		})
	}
}
