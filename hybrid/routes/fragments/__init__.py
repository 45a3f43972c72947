"""Cut gates and wires into any number of fragments, and contract what each one measures.

docs/explanations/fragments.md has the method. These words recur:

    link: A gate on several qubits, or a run of such gates, which can be cut. Here it never means a
        chip's coupler. Only the `Links` of a SWAP test differ: see `hybrid.routes.cutting`.
    leg: The place where a link meets one qubit.
    region: The light cone of some terms of the target.
    bond: A cut, as an edge of the tensor network. It has an "end" in each of two fragments.
    label: The number of a term in a cut's sum, at one end.
    insert: The parameterised gates that an end of a cut leaves in its fragment.
"""
