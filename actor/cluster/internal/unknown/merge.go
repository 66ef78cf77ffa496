package unknown

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
)

// ErrNotJSON reports that [Merge] was given another encoding.
var ErrNotJSON = errors.New("not JSON")

// Merge returns written with the unknown fields of stored in their places, and their names
// in order. It leaves out those for which carry is false, and those in a value that was
// erased. If it cannot tell where one belongs, it returns the names and an error.
func Merge(stored, read, written []byte, carry func(name string) bool) (merged []byte, names []string, err error) {
	return merger{carry: carry}.run(stored, read, written)
}

// MergeEmptied is Merge that takes an object which is gone for one that was left out for being
// empty. The caller must check that the result means what written does.
func MergeEmptied(stored, read, written []byte, carry func(name string) bool) (merged []byte, names []string, err error) {
	return merger{carry: carry, emptied: true}.run(stored, read, written)
}

func (m merger) run(stored, read, written []byte) (merged []byte, names []string, err error) {
	if !json.Valid(stored) || !json.Valid(read) || !json.Valid(written) {
		return nil, nil, ErrNotJSON
	}
	m.names = map[string]bool{}
	base, result := parse(&scanner{data: read}), parse(&scanner{data: written})
	m.mark(base, parse(&scanner{data: stored}))
	m.merge(base, result)
	m.checkMoves()
	if names = slices.Sorted(maps.Keys(m.names)); m.err != nil {
		return nil, names, m.err
	}
	return result.appendTo(make([]byte, 0, len(written))), names, nil
}

type merger struct {
	carry   func(string) bool
	emptied bool
	names   map[string]bool
	removed []*node // values that were read, and have no counterpart in what is written
	added   []*node // and the reverse
	err     error
}

func (m *merger) refuse(field, why string) {
	if m.err == nil {
		m.err = fmt.Errorf("%q %s", field, why)
	}
}

// mark notes in read what it lacks of stored.
func (m *merger) mark(read, stored *node) {
	read.stored = stored
	switch {
	case read.isObject() && stored.isObject():
		m.markMembers(read, stored)
	case read.isArray() && stored.isArray() && !rearranged(read, stored):
		for i, element := range stored.children {
			if i >= len(read.children) { // as when an array has grown in the newer type
				m.markUnknown(read, element, "["+strconv.Itoa(i)+"]")
			} else if m.mark(read.children[i], element); read.children[i].holds != "" && !agree(read.children[i]) {
				m.refuse(read.children[i].holds, "is in a list whose elements change as they are read")
			}
		}
	}
	for _, child := range read.children {
		read.holds = cmp.Or(read.holds, child.holds)
	}
}

// rearranged reports that the type has only sorted or filtered a list as it read it.
func rearranged(read, stored *node) bool {
	texts, moved := map[string]bool{}, len(read.children) == 0
	for _, element := range stored.children {
		texts[string(element.text)] = true
	}
	for i, element := range read.children {
		if !texts[string(element.text)] {
			return false
		}
		moved = moved || i >= len(stored.children) || !bytes.Equal(element.text, stored.children[i].text)
	}
	return moved
}

func (m *merger) markMembers(read, stored *node) {
	exact, storedNames := read.byName(), stored.byName()
	folded := map[string]*node{} // a field also takes a member whose name differs in case
	for _, member := range read.children {
		folded[fold(member.name)] = member
	}
	for _, member := range stored.children {
		switch known := cmp.Or(exact[member.name], folded[fold(member.name)]); {
		case known == nil:
			m.markUnknown(read, member, member.name)
		case known.name == member.name || storedNames[known.name] == nil:
			m.mark(known, member)
		case m.carry(member.name):
			m.names[member.name] = true
			m.refuse(member.name, "differs only in case from another, and is read in its place")
		}
	}
}

func (m *merger) markUnknown(read, field *node, name string) {
	if m.carry(name) {
		m.names[name] = true
		read.unknown, read.holds = append(read.unknown, field), cmp.Or(read.holds, name, `""`)
	}
}

// agree reports that an element was read from the stored one at its index. It may not have
// been, if the type sorts or filters them as it decodes.
func agree(read *node) bool {
	return !slices.ContainsFunc(read.children, func(n *node) bool {
		return n.stored != nil && n.text[0] == '"' && n.stored.text[0] == '"' && unquote(n.text) != unquote(n.stored.text)
	})
}

// merge puts what read lacks in written, which is what has become of it.
func (m *merger) merge(read, written *node) {
	switch {
	case read.isObject() && written.isObject():
		m.mergeMembers(read, written)
	case read.isArray() && written.isArray():
		m.mergeElements(read, written)
	case bytes.Equal(read.text, written.text):
		if read.stored != nil && rounded(read.stored.text, read.text) {
			written.text = read.stored.text
		}
	default:
		m.removed, m.added = append(m.removed, read), append(m.added, written)
	}
}

func (m *merger) mergeMembers(read, written *node) {
	before, after := read.byName(), written.byName()
	for _, member := range read.children {
		if after[member.name] == nil {
			if m.removed = append(m.removed, member); m.emptied && member.isObject() && member.holds != "" {
				written.children = append(written.children, &node{label: member.label, name: member.name, text: []byte("{}")})
			}
		}
	}
	fresh := map[string]*node{}
	for _, member := range written.children {
		if was := before[member.name]; was != nil {
			m.merge(was, member)
		} else {
			m.added, fresh[fold(member.name)] = append(m.added, member), member
		}
	}
	for _, field := range read.unknown {
		if now := fresh[fold(field.name)]; now == nil {
			written.children = append(written.children, field)
		} else if field.isObject() && now.isObject() {
			// It was known after all, and left out for being empty. Its own members may not be.
			empty := &node{text: []byte("{}")}
			m.mark(empty, field)
			m.mergeMembers(empty, now)
		}
	}
}

// checkMoves refuses if a value with unknown fields went from one place and an equal one
// came to another. It may have moved, or be another that only looks the same.
func (m *merger) checkMoves() {
	gone := map[string]string{}
	for _, n := range m.removed {
		n.walk(func(n *node) bool {
			if n.holds != "" {
				gone[string(n.text)] = n.holds
			}
			return n.holds != ""
		})
	}
	for _, n := range m.added {
		n.walk(func(n *node) bool {
			if field, found := gone[string(n.text)]; found {
				m.refuse(field, "is in a value that seems to have moved")
			}
			return len(gone) > 0
		})
	}
}
