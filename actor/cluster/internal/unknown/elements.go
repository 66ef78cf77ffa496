package unknown

import (
	"bytes"
	"slices"
	"strings"
)

// mergeElements is merge for arrays. An index says little about which element is which,
// and one element must never get another's fields. So an element is known by its content
// if that is unchanged, and otherwise by its index together with its key.
func (m *merger) mergeElements(read, written *node) {
	origins := make([]*node, len(written.children))
	taken := map[*node]bool{}
	equals := map[string][]*node{}
	for _, element := range read.children {
		equals[string(element.text)] = append(equals[string(element.text)], element)
	}
	used := map[string]int{}
	for i, element := range written.children {
		if text := string(element.text); used[text] < len(equals[text]) {
			origins[i] = equals[text][used[text]]
			taken[origins[i]] = true
			used[text]++
		}
	}
	for _, element := range read.children {
		if text := string(element.text); !taken[element] && used[text] > 0 {
			m.checkAlike(equals[text])
			used[text] = 0 // once is enough
		}
	}

	keysBefore, keysAfter := countKeys(read), countKeys(written)
	for i := range min(len(read.children), len(origins)) {
		was := read.children[i]
		if k := key(was); origins[i] == nil && !taken[was] && k != "" && k == key(written.children[i]) && keysBefore[k] == 1 && keysAfter[k] == 1 {
			origins[i], taken[was] = was, true
		}
	}

	anyNew := slices.Contains(origins, nil)
	for _, element := range read.children {
		if !taken[element] {
			if m.removed = append(m.removed, element); anyNew && element.holds != "" {
				m.refuse(element.holds, "is in an element of a list that was either changed or replaced")
			}
		}
	}
	for i, element := range written.children {
		if origins[i] != nil {
			m.merge(origins[i], element)
		} else {
			m.added = append(m.added, element)
		}
	}
	written.children = append(written.children, read.unknown...)
}

// checkAlike refuses unless it makes no difference which of some equal elements went.
func (m *merger) checkAlike(elements []*node) {
	i := slices.IndexFunc(elements, func(n *node) bool { return n.holds != "" })
	if i >= 0 && slices.ContainsFunc(elements, func(n *node) bool { return n.stored == nil || !bytes.Equal(n.stored.text, elements[i].stored.text) }) {
		m.refuse(elements[i].holds, "is in one of several elements of a list that look alike, and not all of them remain")
	}
}

// key returns an element's field "ID", or "" if it has none.
func key(element *node) string {
	i := slices.IndexFunc(element.children, func(n *node) bool { return strings.EqualFold(n.name, "id") })
	if i < 0 {
		return ""
	}
	field := element.children[i]
	if text := string(field.text); text != `""` && text != "0" && text != "null" {
		return string(field.label) + text
	}
	return ""
}

func countKeys(array *node) map[string]int {
	counts := map[string]int{}
	for _, element := range array.children {
		counts[key(element)]++
	}
	return counts
}
